"""`fit_counts` and `fit_events`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from senbd._arguments import number, read_only, whole_number
from senbd.fitting import search
from senbd.fitting.inputs import observed_events, whole_numbers
from senbd.fitting.likelihood import (
    NU0,
    OMEGA,
    CountLikelihood,
    EventLikelihood,
    Likelihood,
    unpack,
)
from senbd.fitting.results import CountFit, EventFit
from senbd.kernel import Kernel
from senbd.marks import MAX_OMEGA
from senbd.model import Model
from senbd.sampling.events import Events

MAX_TERMS = 10


def fit_counts(counts: ArrayLike, K: int = 1, omega: float | None = None) -> CountFit:
    """Fit the discrete-time process of Eqs. 1–3 by maximum likelihood, starting from λ = ν0.

    Args:
        counts: The count in each of at least 2K + 3 equal periods, with the zeros included.
            Whole numbers up to 10⁹.
        K: The number of exponentials, at most 10.
        omega: None estimates ω. A number fixes it, and 0 is the Poisson process.
    """
    K, omega = _checked(K, omega)
    series = read_only(whole_numbers("counts", counts, 0))
    if series.size < 2 * K + 3:
        raise ValueError(f"counts has too few periods: {series.size}; K = {K} needs {2 * K + 3}")
    if not series.any():
        raise ValueError("counts are all zero, so there is no rate to estimate")
    return CountFit(**_estimate(CountLikelihood(series), K, omega, 1.0), counts=series)


def fit_events(
    times: Any,
    marks: ArrayLike | None = None,
    start: Any = None,
    end: Any = None,
    K: int = 1,
    omega: float | None = None,
) -> EventFit:
    """Fit the marked process of Eqs. 6 and 7 by maximum likelihood, from an empty history.

    Args:
        times: Numbers, dates or durations, in any order, with at least 2K + 1 distinct. For
            dates and durations the unit of time is the day. Tied times become one event, whose
            mark is the sum of theirs.
        marks: The size of each event, a whole number from 1 to 10⁹. By default 1.
        start: When observation began. By default the first event.
        end: When it ended. By default the last event. Give both where they are known, since
            quiet time is evidence too.
        K: The number of exponentials, at most 10.
        omega: None estimates ω. A number fixes it, and 0 is the plain Hawkes process.
    """
    K, omega = _checked(K, omega)
    elapsed, sizes, length, clock = observed_events(times, marks, start, end)
    if elapsed.size < 2 * K + 1:
        raise ValueError(
            f"times has too few distinct values: {elapsed.size}, and K = {K} needs {2 * K + 1}"
        )
    if omega == 0 and sizes.max() > 1:
        first = int(np.argmax(sizes > 1))
        raise ValueError(
            f"omega = 0 allows no tied times and no marks above 1, but the event "
            f"{elapsed[first]:g} after the start has size {sizes[first]}: use omega=None"
        )
    unit = length / elapsed.size  # so that the search is the same in any unit of time
    if np.diff(elapsed).min() < 1e-30 * unit or not 1e-15 < unit < 1e30:
        raise ValueError(
            f"times must have a mean gap between 1e-15 and 1e30, and no gap under 1e-30 of that; "
            f"got a mean of {unit:g} and a least of {np.diff(elapsed).min():g}: rescale them"
        )
    found = _estimate(EventLikelihood(elapsed / unit, sizes, length / unit), K, omega, unit)
    events = Events(read_only(elapsed), read_only(sizes), found["model"], length)
    return EventFit(**found, events=events, _clock=clock)


def _checked(K: int, omega: float | None) -> tuple[int, float | None]:
    fixed = None if omega is None else number("omega", omega, 0, MAX_OMEGA)
    return whole_number("K", K, 1, MAX_TERMS), fixed


def _estimate(likelihood: Likelihood, K: int, fixed: float | None, unit: float) -> dict[str, Any]:
    """The fields of a `Fit`, for a likelihood whose unit of time is `unit`."""
    optimum = search.maximise(likelihood, K, fixed)
    covariance, converged = search.curvature(likelihood, optimum)
    nu0, omega, n, tau = unpack(optimum.theta)
    used = n.size
    kernel = Kernel(np.pad(n, (0, K - used)), unit * np.pad(tau, (0, K - used), constant_values=1))
    model = Model(nu0 / unit, omega if fixed is None else fixed, kernel)
    loglik = optimum.loglik - likelihood.sizes.size * np.log(unit)
    notes, withheld = _cautions(likelihood, optimum, kernel, fixed)
    if not converged:
        notes.insert(0, "the search did not converge to a strict maximum; do not rely on it.")

    def stderr(indices: list[int], scale: float) -> float | None:
        if covariance is None or not indices or withheld.intersection(indices):
            return None
        return float(scale * np.sqrt(covariance[np.ix_(indices, indices)].sum()))

    rows = {
        "nu0": (model.nu0, stderr([NU0], model.nu0)),
        "n": (kernel.branching_ratio, stderr(list(range(2, 2 + used)), 1)),
    }
    for k in range(K):
        if K > 1:
            rows[f"n_{k + 1}"] = (kernel.n[k], stderr([2 + k] * (k < used), 1))
        tau_row = (kernel.tau[k], stderr([2 + used + k] * (k < used), kernel.tau[k]))
        rows[f"tau_{k + 1}" if K > 1 else "tau"] = tau_row
    rows["omega"] = (model.omega, stderr([OMEGA], 1 + omega))
    return {
        "model": model,
        "estimates": {name: float(value) for name, (value, _) in rows.items()},
        "stderr": {name: error for name, (_, error) in rows.items()},
        "loglik": float(loglik),
        "aic": float(2 * (1 + 2 * K + (fixed is None)) - 2 * loglik),
        "converged": converged,
        "notes": tuple(notes),
    }


def _cautions(
    likelihood: Likelihood, optimum: search.Optimum, kernel: Kernel, fixed: float | None
) -> tuple[list[str], set[int]]:
    """Notes for the reader, and the indices of θ that must get no standard error."""
    notes, withheld = [], set(optimum.held)
    used, K = optimum.terms, kernel.n.size
    if fixed is not None:
        notes.append(f"omega was fixed at {fixed:g}.")
    elif OMEGA in optimum.held:
        notes.append("omega is on the boundary 0: the data show no overdispersion.")
    for k in range(K):
        suffix = f"_{k + 1}" if K > 1 else ""
        if k >= used:
            notes.append(f"n{suffix} is on the boundary 0, so tau{suffix} means nothing.")
        elif 2 + used + k not in optimum.held:
            continue
        elif np.exp(optimum.theta[2 + used + k]) < likelihood.length:
            notes.append(f"tau{suffix} is on the boundary 0: too short for the data to resolve.")
        else:
            withheld.add(2 + k)
            notes.append(
                f"tau{suffix} is on its upper boundary, {search.LONGEST_TAU} times the length of "
                f"the data. This is a trend, and only n{suffix}/tau{suffix} is determined."
            )
    if kernel.branching_ratio >= 1:
        withheld.update(range(2, 2 + used))
        notes.append("n >= 1: the model has no steady state, nor n its usual standard error.")
    return notes, withheld
