import pytest

from linemend._files.line.folder import write_line_folder
from tests.agents.small_line import fading_delay


@pytest.fixture
def fading(tmp_path):
    """The folder and the events of `fading_delay`."""
    line, schedule, events = fading_delay()
    write_line_folder(tmp_path / "small", line, schedule)
    return tmp_path / "small", events
