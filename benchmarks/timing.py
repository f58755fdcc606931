"""Timing shared by the benchmarks."""

import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def timed(work: Callable[[], T], clock: Callable[[], float] = time.process_time) -> tuple[T, float]:
    """The result of `work` and the seconds it took, in CPU time unless told otherwise."""
    start = clock()
    result = work()
    return result, clock() - start
