"""Reading a result while another run writes it."""

import pytest

from heliomask.core import NoResultError, open_result
from heliomask.core.results.store import CameraStore
from heliomask.core.stages.commit_results import committing
from heliomask.pipeline.cli import main
from support.archives import lapse, update

pytestmark = pytest.mark.slow


@pytest.fixture
def replace_result(tmp_path, monkeypatch):
    """Makes a result, and gives a function that leaves none of its files."""
    archive = lapse(14, size=(48, 64)).write(tmp_path / "archive")
    monkeypatch.setattr(committing, "MOST_RECENT", 0)
    update(archive, tmp_path / "out", method="em")
    return lambda: (update(archive, tmp_path / "out", refit=True), update(archive, tmp_path / "out"))


@pytest.mark.parametrize("at", ["ledger", "group"])
@pytest.mark.parametrize("command", ["export", "export --what=zarr", "exposure --point=20,30"])
def test_a_command_takes_up_the_new_state(tmp_path, monkeypatch, replace_result, command, at):
    real = getattr(CameraStore, at)

    def overtaken(*arguments):
        monkeypatch.setattr(CameraStore, at, real)
        replace_result()
        return real(*arguments)

    monkeypatch.setattr(CameraStore, at, overtaken)
    assert main([*command.split(), str(tmp_path / "out")]) == 0
    assert getattr(CameraStore, at) is real


@pytest.mark.parametrize("name", ["lit", "albedo"])
def test_an_open_result_that_was_refitted_is_not_said_to_need_repair(tmp_path, replace_result, name):
    result = open_result(tmp_path / "out", 1)
    replace_result()
    with pytest.raises(NoResultError, match="open it again"):
        result[name].load()
