import gc
import itertools
import types

import apache_beam as beam
import pytest
from apache_beam.runners.portability.fn_api_runner import FnApiRunner

from heliomask.transforms import watch_clock


class Census(beam.DoFn):
    """Notes how many generators are alive at the 5th tick and at the 45th, and then stops the clock."""

    def __init__(self, file):
        self.file = file

    def setup(self):
        self.ticks = itertools.count(1)

    def process(self, is_last):
        tick = next(self.ticks)
        if tick in (5, 45):
            gc.collect()
            with self.file.open("a") as file:
                print(sum(type(item) is types.GeneratorType for item in gc.get_objects()), file=file)
        if tick == 45:
            watch_clock.stopping.set()


@pytest.fixture(autouse=True)
def _clock_runs_again():
    yield
    watch_clock.stopping.clear()


@pytest.mark.slow
def test_the_local_engine_keeps_no_pending_sum_for_each_tick(tmp_path):
    with beam.Pipeline(FnApiRunner()) as pipeline:
        pipeline | watch_clock.Tick(0.001) | beam.ParDo(Census(tmp_path / "census"))
    early, late = map(int, (tmp_path / "census").read_text().split())
    assert late - early < 10
