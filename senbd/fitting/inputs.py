"""Turn a user's counts, times and dates into checked arrays."""

import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from senbd._arguments import LARGEST, Floats, Integers, bounded_array, number, require

MAX_COUNT = 1e9
DAY = np.timedelta64(1, "D")


def whole_numbers(name: str, values: ArrayLike, smallest: int) -> Integers:
    array = _flat(name, bounded_array(name, values, smallest, MAX_COUNT))
    require(name, array, array == np.floor(array), "be whole numbers")
    return array.astype(np.int64)


@dataclass(frozen=True)
class Clock:
    """Reads numbers, dates or durations as the time since `origin`; the last two in days."""

    origin: Any

    def since_origin(self, name: str, values: Any) -> Floats:
        kind = np.asarray(self.origin).dtype.kind
        array = as_times(name, values, parse_text=kind == "M")
        if array.dtype.kind != kind and not {array.dtype.kind, kind} <= {"i", "f"}:
            wanted = {"M": "dates", "m": "durations"}.get(kind, "numbers")
            raise TypeError(f"{name} must be {wanted}, as the times are, got {values!r:.80}")
        elapsed = array - self.origin  # before any conversion, so that no digits are lost
        return np.asarray(elapsed / DAY if kind in "mM" else elapsed, float)


def as_times(name: str, values: Any, parse_text: bool = False) -> NDArray[Any]:
    """An array of finite numbers, `datetime64` or `timedelta64`. Time zones become UTC."""
    array = np.asarray(values)
    dates = array.dtype == object and any(isinstance(item, datetime.date) for item in array.flat)
    text = array.dtype.kind in "OSU" and any(isinstance(item, str) for item in array.flat)
    if text and not parse_text:
        raise TypeError(
            f"{name} must be numbers or dates, got text such as {str(array.flat[0])!r}: "
            "convert it first, with pandas.to_datetime for example"
        )
    if dates or text:
        try:
            array = np.array([_naive(item) for item in array.flat], "M8[us]").reshape(array.shape)
        except ValueError as error:
            raise ValueError(f"{name} must be dates: {error}") from None
    if array.dtype.kind in "mM":
        require(name, array, ~np.isnat(array), "not be missing")
        coarse = np.datetime_data(array.dtype)[0] in ("Y", "M") and array.dtype.kind == "M"
        return array.astype("M8[D]") if coarse else array
    floats = bounded_array(name, values, -LARGEST)
    exact = array.dtype.kind in "iu" and np.all(abs(floats) < 2.0**62)
    return array.astype(np.int64) if exact else floats


def _naive(item: Any) -> Any:
    if item is None or item != item:
        return None
    if getattr(item, "tzinfo", None):
        return item.astimezone(datetime.UTC).replace(tzinfo=None)
    return item


def observed_events(
    times: Any, marks: ArrayLike | None, start: Any, end: Any
) -> tuple[Floats, Integers, float, Clock]:
    """Distinct sorted times since the start, their summed marks, the window's length, a clock."""
    given = _flat("times", as_times("times", times))
    if not given.size:
        raise ValueError("times is empty: too few events to fit")
    sizes = np.ones(given.size, np.int64) if marks is None else whole_numbers("marks", marks, 1)
    if sizes.size != given.size:
        raise ValueError(
            f"marks must have one value for each of {given.size} times, got {sizes.size}"
        )

    clock = Clock(given.min())
    if start is not None:
        number("start", clock.since_origin("start", start), -LARGEST)
        clock = Clock(as_times("start", start, parse_text=True)[()])
    elapsed = clock.since_origin("times", given)
    require("times", given, elapsed >= 0, f"not come before start = {start}")
    length = float(elapsed.max())
    if end is not None:
        length = number("end", clock.since_origin("end", end), -LARGEST)
        require("times", given, elapsed <= length, f"not come after end = {end}")

    order = np.argsort(elapsed, kind="stable")
    elapsed = elapsed[order]
    firsts = np.flatnonzero(np.append(True, elapsed[1:] > elapsed[:-1]))
    return elapsed[firsts], np.add.reduceat(sizes[order], firsts), length, clock


def _flat(name: str, array: NDArray[Any]) -> NDArray[Any]:
    if array.ndim != 1:
        raise ValueError(f"{name} must be one flat series, got shape {array.shape}")
    return array
