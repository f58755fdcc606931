"""Find the maximum of a likelihood, and tell whether it lies on a boundary.

Kernel terms are added one at a time. For each, a scan over τ supplies starting points, because
the likelihood can have several peaks in τ.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numba import njit
from scipy import linalg, optimize

from senbd._arguments import Floats
from senbd.fitting.likelihood import NU0, OMEGA, Likelihood, pack, unpack
from senbd.marks import MAX_OMEGA

NEGLIGIBLE = 1e-6  # a change in ln L that counts as none
LEAST_OMEGA = 1e-6  # a free ω that falls to this is taken as 0
LONGEST_TAU = 100  # times the length of the data
MAX_ITERATIONS = 500


@dataclass(frozen=True)
class Optimum:
    """θ with its ln L, and the indices of θ that are fixed or lie on a boundary."""

    theta: Floats
    loglik: float
    held: frozenset[int]

    @property
    def terms(self) -> int:
        return self.theta.size // 2 - 1

    @property
    def free(self) -> list[int]:
        return [i for i in range(self.theta.size) if i not in self.held]


def maximise(likelihood: Likelihood, K: int, omega: float | None) -> Optimum:
    """The best fit with at most K terms: a term that adds nothing is left out."""
    rate, nothing = likelihood.total / likelihood.length, np.empty(0)
    held = frozenset() if omega is None else frozenset({OMEGA})
    best = _climb(likelihood, pack(rate, 1.0 if omega is None else omega, nothing, nothing), held)
    for _ in range(K):
        longer = [_climb(likelihood, start, held) for start in _starts(likelihood, best.theta)]
        winner = max(longer, key=lambda optimum: optimum.loglik, default=best)
        if winner.loglik <= best.loglik + NEGLIGIBLE:
            break
        best = _without_empty_terms(winner)
    return _onto_boundaries(likelihood, best)


def curvature(likelihood: Likelihood, optimum: Optimum) -> tuple[Floats | None, bool]:
    """The inverse observed information for θ, if it has one, and whether this is a maximum."""
    theta, free = optimum.theta, optimum.free
    steps = np.full(theta.size, 1e-4)
    steps[OMEGA] = min(1e-4, theta[OMEGA] / 2)
    steps[2 : 2 + optimum.terms] *= theta[2 : 2 + optimum.terms]
    rows = [
        (likelihood(theta - shift)[1] - likelihood(theta + shift)[1])[free] / (2 * shift.sum())
        for shift in np.diag(steps)[free]
    ]
    try:
        factor = linalg.cho_factor((np.array(rows) + np.transpose(rows)) / 2)
    except linalg.LinAlgError:
        return None, False
    covariance = np.zeros((theta.size, theta.size))
    covariance[np.ix_(free, free)] = linalg.cho_solve(factor, np.eye(len(free)))
    gradient = likelihood(theta)[1]
    converged = bool(gradient @ covariance @ gradient < 1e-3)  # twice what a Newton step gains
    return (covariance if converged else None), converged


def tau_range(likelihood: Likelihood) -> tuple[float, float]:
    return likelihood.shortest_tau, LONGEST_TAU * likelihood.length


def _climb(likelihood: Likelihood, start: Floats, held: frozenset[int]) -> Optimum:
    terms = start.size // 2 - 1
    log_rate = math.log(likelihood.total / likelihood.length)
    bounds = np.array(
        [(log_rate - 50, log_rate + 25), (math.log1p(LEAST_OMEGA), math.log(MAX_OMEGA))]
        + [(0, 1e12)] * terms
        + [tuple(np.log(tau_range(likelihood)))] * terms
    )
    point = Optimum(start.copy(), -math.inf, held)
    theta, free, scale = point.theta, point.free, likelihood.sizes.size

    def loss(values: Floats) -> tuple[float, Floats]:
        theta[free] = values
        loglik, gradient = likelihood(theta)
        return -loglik / scale, -gradient[free] / scale

    options = {"ftol": 1e-15, "gtol": 1e-9, "maxiter": MAX_ITERATIONS, "maxcor": 20}
    result = optimize.minimize(
        loss, start[free], jac=True, method="L-BFGS-B", bounds=bounds[free], options=options
    )
    theta[free] = result.x
    return replace(point, loglik=likelihood(theta)[0])


def _starts(likelihood: Likelihood, theta: Floats) -> list[Floats]:
    """Points with one more term, which takes over the best share of Λ for its τ."""
    nu0, omega, n, tau = unpack(theta)
    values, area = likelihood.intensity(theta)
    shortest, longest = 8 * likelihood.shortest_tau, 2 * likelihood.length
    grid = np.geomspace(shortest, longest, 2 + int(math.log(longest / shortest, 4)))
    starts, gains = [], []
    for new_tau in grid:
        each, whole, _, _ = likelihood.response(new_tau, 0)
        if whole <= 0:
            return []  # every event is at the very end, so no kernel can act
        share, gain = _best_share(each, area / whole, values, likelihood.information)
        share = share or 0.05
        weights = np.append((1 - share) * n, share * area / whole)
        starts.append(pack((1 - share) * nu0, omega, weights, np.append(tau, new_tau)))
        gains.append(gain)
    if likelihood.try_every_start:
        return starts
    padded = np.pad(gains, 1)
    peaks = (gains >= padded[:-2]) & (gains >= padded[2:]) & (padded[1:-1] > max(gains) / 4)
    return [starts[i] for i in np.flatnonzero(peaks)]


def _best_share(
    each: Floats, scale: float, values: Floats, information: Floats
) -> tuple[float, float]:
    """The share of Λ best given to a response, roughly, and about what it adds to ln L."""
    arguments = (each, scale, values, information)
    if _slope(0.0, *arguments) <= 0:
        return 0.0, 0.0
    share = 0.99
    if _slope(share, *arguments) < 0:
        share = optimize.brentq(_slope, 0, share, args=arguments, rtol=0.1, xtol=1e-9)
    return share, share * _slope(share / 2, *arguments)


@njit(nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})
def _slope(share: float, each: Floats, scale: float, values: Floats, information: Floats) -> float:
    """The derivative by the share of Σ information·ln((1 − share)·values + share·scale·each)."""
    total = 0.0
    for i in range(each.size):
        change = scale * each[i] - values[i]
        total += information[i] * change / (values[i] + share * change)
    return total


def _without_empty_terms(optimum: Optimum) -> Optimum:
    """Drop terms with n_k = 0, and put the rest in order of τ."""
    n, log_tau = np.split(optimum.theta[2:], 2)
    kept = [k for k in np.argsort(log_tau) if n[k] > 0]
    return replace(
        optimum, theta=np.concatenate([optimum.theta[[NU0, OMEGA]], n[kept], log_tau[kept]])
    )


def _onto_boundaries(likelihood: Likelihood, best: Optimum) -> Optimum:
    """Move to each boundary that costs no likelihood: a climb stalls on the flats before one."""
    shortest, longest = np.log(tau_range(likelihood))
    moves = [] if OMEGA in best.held else [(OMEGA, 0.0)]
    for index in range(2 + best.terms, best.theta.size):
        moves += [(index, shortest), (index, longest)]
    for index, edge in moves:
        if index in best.held:
            continue
        moved = best.theta.copy()
        moved[index] = edge
        if index != OMEGA and edge == longest:  # only n_k/τ_k matters out here
            moved[index - best.terms] *= math.exp(edge - best.theta[index])
        at_least_omega = index == OMEGA and best.theta[OMEGA] < 2 * LEAST_OMEGA
        loglik = likelihood(moved)[0]
        if loglik >= best.loglik - NEGLIGIBLE or (at_least_omega and loglik > -math.inf):
            best = _climb(likelihood, moved, best.held | {index})
    return best
