"""Remake the pictures in docs/images from the real page: `python -m tests.pictures [FOLDER]`."""

import io
import sys
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

from PIL import Image
from playwright.sync_api import expect

from linemend._files.line.folder import read_line_folder
from linemend._files.recordings.recording import read_recordings
from simfeed.lines.scenarios import mould_failure
from simfeed.loop import drive
from tests.conftest import CASES, ROOT
from tests.linemend.web.conftest import Site, chromium

FIRST_FAILURE = CASES / "first-failure"
TOKEN = "pictures"


def save(png, path):
    """With a palette, which is a third of the size."""
    Image.open(io.BytesIO(png)).convert("RGB").quantize(255, Image.Quantize.FASTOCTREE).save(
        path, optimize=True
    )


def picture(tab, first, last, path):
    """Of the page from the top of one element to the bottom of another."""
    top, bottom = tab.locator(first).bounding_box(), tab.locator(last).bounding_box()
    height = bottom["y"] + bottom["height"] - top["y"]
    clip = {"x": 0, "y": top["y"] - 4, "width": tab.viewport_size["width"], "height": height + 8}
    save(tab.screenshot(clip=clip, full_page=True), path)


def first_failure(site, tab, folder):
    """Also checks the figures that docs/first-failure.md quotes."""
    line, schedule = read_line_folder(FIRST_FAILURE)
    *before, failure = read_recordings([FIRST_FAILURE / "events.jsonl"], line)
    site.fleet.add(SimpleNamespace(line=line, schedule=schedule), before)
    tab.set_viewport_size({"width": 768, "height": 900})
    tab.goto(site.start(simulated=True, command_token=TOKEN))

    def charts(name):
        style = tab.add_style_tag(content=".queues, h3.chart, .idle, #operation-1 .legend { display: none }")
        first, last = (f".operation >> nth={place}" for place in (0, 1))
        picture(tab, first, last, folder / name)
        style.evaluate("style => style.remove()")

    charts("first-before.png")
    site.feed([failure])
    tab.reload()
    expect(tab.locator("#verdict")).to_contain_text("WB1 is down. No lot is at risk. 2 changes to make.")
    expect(tab.locator("#verdict")).to_contain_text("365 min, against 480 min")
    expect(tab.locator("#next .what")).to_have_text(
        ["Hold L3 back from Plasma until 11:25", "Run L1 on WB2, not WB1"]
    )
    picture(tab, "#verdict", "#action", folder / "first-next.png")
    charts("first-after.png")

    tab.goto(site.url + "?lot=L1")
    tab.get_by_role("button", name="Keep off a machine…").click()
    tab.get_by_role("combobox").select_option("WB2")
    tab.get_by_label("Your name").fill("Shift lead")
    tab.get_by_label("Note").fill("WB2 has the wrong capillary")
    tab.get_by_label("Command token").fill(TOKEN)
    tab.get_by_role("button", name="Show the cost").click()
    expect(tab.locator("#cost .breaks")).to_contain_text("clean-pads of L1")
    save(tab.locator("dialog").screenshot(), folder / "first-command.png")

    tab.get_by_role("button", name="Confirm all the same").click()
    expect(tab.locator("#windows")).to_contain_text("Store by")
    tab.goto(site.url)
    picture(tab, "#risks", "#risks", folder / "first-store.png")


def whole_screen(site, tab, path, width, height, query=""):
    tab.set_viewport_size({"width": width, "height": height})
    tab.goto(site.url + query)
    save(tab.screenshot(), path)


def control_room(site, tab, folder):
    """The demo's shift while it is calm, and a minute into its failure."""
    scenario = mould_failure()
    floor, runner, failure = scenario.floor(), site.fleet.add(scenario), scenario.failures[-1]
    site.start(simulated=True, command_token=TOKEN)
    list(drive(floor, runner, failure.start - 5))
    whole_screen(site, tab, folder / "calm.png", 1280, 540)
    list(drive(floor, runner, failure.start + 1))
    whole_screen(site, tab, folder / "control-room.png", 1280, 960)


def tablet(site, tab, folder):
    """A plasma chamber, whose list a mould's failure has just changed."""
    scenario = mould_failure(2)
    list(drive(scenario.floor(), site.fleet.add(scenario), scenario.failures[-1].start + 1))
    site.start(simulated=True)
    whole_screen(site, tab, folder / "tablet.png", 768, 1024, "?machine=PL1")


if __name__ == "__main__":
    target = Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "docs" / "images"
    with chromium() as browser:
        for draw in (first_failure, control_room, tablet):
            with closing(Site()) as site:
                draw(site, browser.new_page(), target)
