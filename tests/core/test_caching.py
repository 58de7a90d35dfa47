import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from heliomask.core.caching import cached_property


@dataclass(frozen=True)
class Waiting:
    barrier: threading.Barrier

    @cached_property
    def value(self):
        self.barrier.wait(timeout=30)
        return object()


def test_an_instance_that_waits_holds_up_no_other_and_each_value_is_kept():
    barrier = threading.Barrier(2)
    both = [Waiting(barrier), Waiting(barrier)]
    with ThreadPoolExecutor(2) as pool:
        values = list(pool.map(lambda each: each.value, both))
    assert values[0] is not values[1]
    assert values == [each.value for each in both]
