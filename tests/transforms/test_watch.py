import apache_beam as beam
import pytest
from apache_beam.runners.portability.fn_api_runner import FnApiRunner

from heliomask.core.errors import UsageError
from heliomask.core.settings import Settings
from heliomask.transforms.watch import WatchArchive
from heliomask.transforms.watch_clock import stopping
from support.archives import lapse


def test_a_users_own_step_gets_each_outcome_live(tmp_path):
    archive, seen = lapse().write(tmp_path / "archive", part=slice(39)), tmp_path / "seen"

    def react(outcome):
        from heliomask.transforms import watch_clock

        with seen.open("a") as file:
            print(outcome.camera_id, outcome.status, outcome.frames.labelled, file=file)
        if outcome.frames.labelled == 39:
            lapse().write(archive, part=slice(39, 40))
        else:
            watch_clock.stopping.set()

    try:
        with beam.Pipeline(FnApiRunner()) as pipeline:
            pipeline | WatchArchive(archive, tmp_path / "out", interval=0.1) | beam.Map(react)
    finally:
        stopping.clear()
    assert seen.read_text() == "1 done 39\n1 done 40\n"


def test_a_stream_cannot_be_told_to_refit(tmp_path):
    with pytest.raises(UsageError, match="use a batch run"):
        WatchArchive(tmp_path / "archive", tmp_path / "out", Settings(refit=True))
