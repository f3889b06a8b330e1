"""`linemend experiment`: the paper's three experiments, and two on harder lines and floors."""

from functools import partial
from pathlib import Path

import click
import orjson
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from linemend._cli.outputs import force_option
from linemend._cli.tables import print_table
from linemend._drawing.wording import counted, number
from linemend._files.output.own_outputs import is_experiment_result, is_plot
from linemend._files.output.writing import claim, write_files
from simfeed.experiments.pool import Processes, usable_cores
from simfeed.experiments.scores import Report

_USUAL_CASES = {"delay": 40, "windows": 1000, "closed-loop": 20, "assembly": 100, "untidy": 4}
_USUAL = ", ".join(f"{name} {cases}" for name, cases in _USUAL_CASES.items())
_MOST_CASES = 100_000


@click.command()
@click.argument("name", type=click.Choice(list(_USUAL_CASES)))
@click.option(
    "--cases",
    type=click.IntRange(1, _MOST_CASES),
    metavar="N",
    help=f"Cases for each setting.  [default: {_USUAL}]",
)
@click.option("--seed", type=int, default=0, show_default=True, help="Seeds the line and the failures.")
@click.option("--jobs", type=click.IntRange(1, 256), metavar="N", help="Processes.  [default: one a core]")
@click.option(
    "--out",
    type=click.Path(path_type=Path, file_okay=False),
    default="linemend-experiments",
    show_default=True,
    metavar="DIR",
    help="Where to write the plots and the results.",
)
@force_option
@click.option("--json", "as_json", is_flag=True, help="Print the results as one JSON object.")
def command(name: str, cases: int | None, seed: int, jobs: int | None, out: Path, as_json: bool) -> None:
    """Simulate random failures on a generated line, the same ones under every strategy."""
    from simfeed.experiments.plots import draw_plots, plot_names  # Matplotlib loads slowly

    claim(results := out / f"{name}.json", is_experiment_result)
    for plot in plot_names(name):
        claim(out / plot, is_plot)
    cases = cases or _USUAL_CASES[name]
    report = {"experiment": name, "simulated": True, "seed": seed, "cases_per_setting": cases}
    report |= _run(name, cases, seed, jobs or usable_cores())
    if as_json:
        click.echo(orjson.dumps(report))
    elif name == "untidy":
        _print_floors(report)
    else:
        _print(report)
    files = {results: orjson.dumps(report)} | {
        out / plot: svg for plot, svg in draw_plots(name, report).items()
    }
    write_files(files)
    click.echo(f"Wrote {', '.join(map(str, files))}.", err=as_json)


def _run(name: str, cases: int, seed: int, jobs: int) -> Report:
    import agents  # Numba loads slowly
    from models.recovery.solve import warm_up
    from simfeed.experiments.closed_loop import closed_loop
    from simfeed.experiments.single_failures import assembly, delay, windows
    from simfeed.experiments.untidy import untidy

    runs = {
        "delay": delay,
        "windows": windows,
        "closed-loop": closed_loop,
        "assembly": assembly,
        "untidy": untidy,
    }
    console = Console(stderr=True)
    with Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=console) as bar:
        task = bar.add_task(name, total=None)

        def advance(done: int, total: int) -> None:
            bar.update(task, completed=done, total=total)
            if not console.is_terminal and done < total and done * 10 // total > (done - 1) * 10 // total:
                console.print(f"{name}: {done} of {total} cases", highlight=False)

        warm_up()  # compile once, and not in every process
        return runs[name](cases, seed, partial(agents.embedded, threads=1), Processes(jobs, advance))


def _print_floors(report: Report) -> None:
    from simfeed.experiments.untidy import HEADINGS, table_row

    cases = counted(report["cases_per_setting"], "case")
    click.echo(f"Simulated: {cases} of {report['days']} days a row. Delay is a case's, at every operation.\n")
    print_table(list(HEADINGS), [table_row(setting) for setting in report["settings"]])
    click.echo()


def _print(report: Report) -> None:
    where = "every operation" if report["experiment"] == "assembly" else "the failed operation"
    click.echo(f"Simulated. Delay is in minutes at {where}. Brackets hold 95% confidence intervals.\n")
    rows = []
    for setting in [*report.get("settings", []), {"setting": "all", "strategies": report["strategies"]}]:
        for place, (name, summary) in enumerate(setting["strategies"].items()):
            rows.append(["" if place else setting["setting"], name, *_cells(summary)])
    print_table(
        ["Setting", "Strategy", "Cases", "Mean delay", "Cases that break a window"], rows, words=(0, 1)
    )
    click.echo()
    if "share_removed" in report:
        click.echo(
            f"With no failure, the mean delay is {number(report['no_failure_delay_minutes'])} minutes."
        )
        removed = f"{report['share_removed']:.1%}{_shares(report['share_removed_ci95'])}"
        click.echo(f"Recovery removes {report['share_removed_of_dispatch']:.1%} of a dispatch rule's delay.")
        click.echo(f"Recovery removes {removed} of the delay of waiting.")
        click.echo(f"No plan could remove more than {report['share_removable']:.1%}, even with hindsight.")
    click.echo(f"linemend breaks a window in {counted(len(report['lost_cases']), 'case')}.")
    for case in report["lost_cases"]:
        failure = f"{case['machine']} down at {case['time']} for {case['minutes']:g} minutes"
        click.echo(f"  {failure}: {case['verdict']}, as {case['why']}.")


def _cells(summary: Report) -> list[str]:
    interval = summary["mean_delay_ci95"]
    delay = number(summary["mean_delay_minutes"])
    delay += f" [{number(interval[0])} to {number(interval[1])}]" if interval else ""
    lost, cases = summary["cases_with_violation"], summary["cases"]
    return [number(cases), delay, f"{lost} = {lost / cases:.1%}{_shares(summary['violation_share_ci95'])}"]


def _shares(interval: list[float] | None) -> str:
    return f" [{interval[0]:.1%} to {interval[1]:.1%}]" if interval else ""
