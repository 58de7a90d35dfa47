"""An endless source of ticks that is live, and quiet when idle, on the local engine and on Flink.

Beam's PeriodicImpulse is not: the local engine resumes a deferred source at once, so it spins.
"""

import sys
import threading
import time
from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
from apache_beam.io.restriction_trackers import OffsetRange, OffsetRestrictionTracker
from apache_beam.io.watermark_estimators import ManualWatermarkEstimator
from apache_beam.metrics import monitoring_infos
from apache_beam.runners.portability.fn_api_runner import fn_runner
from apache_beam.utils.timestamp import Duration, Timestamp

stopping = threading.Event()
"""Set it to end the streams that run in this process. The local engine cannot cancel a pipeline."""


class _Tracker(OffsetRestrictionTracker):
    def try_split(self, fraction_of_remainder: float) -> Any:
        # Giving the later half of eternity to another worker would start a second clock.
        return None if fraction_of_remainder else super().try_split(0)

    def is_bounded(self) -> bool:
        return False


class _Future(beam.RestrictionProvider):
    """All time from when the next tick is due, in milliseconds since 1970."""

    def initial_restriction(self, _: Any) -> Any:
        return OffsetRange(0, sys.maxsize)

    def create_tracker(self, restriction: Any) -> Any:
        return _Tracker(restriction)

    def restriction_size(self, _: Any, restriction: Any) -> int:
        return 1


_TRACKER = beam.DoFn.RestrictionParam(_Future())
_WATERMARK = beam.DoFn.WatermarkEstimatorParam(ManualWatermarkEstimator.default_provider())


class _TickFn(beam.DoFn):
    def __init__(self, interval: float) -> None:
        self._interval = interval

    @beam.DoFn.unbounded_per_element()  # type: ignore[untyped-decorator]
    def process(self, _: bytes, tracker: Any = _TRACKER, watermark: Any = _WATERMARK) -> Iterator[Any]:
        # A cluster has done the waiting already. The bounds allow for a clock that was set back.
        due = tracker.current_restriction().start / 1000
        is_last = stopping.wait(min(max(due - time.time(), 0), self._interval))
        now = max(time.time(), due)
        if not tracker.try_claim(sys.maxsize - 1 if is_last else int((now + self._interval) * 1000)):
            return
        yield beam.window.TimestampedValue(is_last, now)
        watermark.set_watermark(Timestamp(now))
        if not is_last:
            tracker.defer_remainder(Duration(self._interval))


def _consolidate_now(metrics: Iterable[Any]) -> list[Any]:
    return list(monitoring_infos.consolidate(metrics))


class Tick(beam.PTransform):
    """Gives False now and every `interval` seconds, and ends with True once `stopping` is set."""

    def __init__(self, interval: float) -> None:
        super().__init__()
        self._interval = interval

    def expand(self, begin: Any) -> Any:
        # The local engine adds up its bundles' metrics lazily, and so would keep some 50 KB for every tick.
        fn_runner.consolidate_monitoring_infos = _consolidate_now
        return begin | beam.Impulse() | beam.ParDo(_TickFn(self._interval)).with_output_types(bool)
