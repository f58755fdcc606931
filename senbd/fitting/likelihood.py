"""Log-likelihoods and their gradients, in time linear in the data.

Counts and events share one form. With M the sum of the sizes m_i, and Λ the integral (or the
sum over periods) of λ,

    ln L = Σ_i f(λ_i, m_i, ω) − M ln(1+ω) − cΛ,

where i runs over events, or over periods with a count above zero. Only f and the height of a
kernel term differ. The parameters are packed as θ = [ln ν0, ln(1+ω), n_1…n_K, ln τ_1…ln τ_K].
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy import special

from senbd._arguments import Floats, Integers

NU0, OMEGA = 0, 1


def pack(nu0: float, omega: float, n: Floats, tau: Floats) -> Floats:
    return np.concatenate([[math.log(nu0), math.log1p(omega)], n, np.log(tau)])


def unpack(theta: Floats) -> tuple[float, float, Floats, Floats]:
    n, log_tau = np.split(theta[2:], 2)
    return math.exp(theta[NU0]), math.expm1(theta[OMEGA]), n, np.exp(log_tau)


class Response(NamedTuple):
    """What a unit n_k adds to each λ_i and to the whole Λ, and the derivatives by ln τ_k."""

    each: Floats
    whole: float
    each_slope: Floats
    whole_slope: float


class Likelihood(ABC):
    """The likelihood of sizes at sorted, distinct times in [0, length]."""

    shortest_tau: float  # below this, τ no longer matters
    information: Floats  # how many Poisson arrivals each observation stands for
    try_every_start: bool

    def __init__(self, times: Floats, sizes: Integers, length: float) -> None:
        self.gaps = np.diff(times, prepend=times[0], append=length)
        self.sizes = sizes.astype(float)
        self.total = float(self.sizes.sum())
        self.length = length
        self._buffers: dict[int, Floats] = {}

    @abstractmethod
    def _height(self, tau: float) -> tuple[float, float]:
        """The factor before exp(−lag/τ) in a kernel term of unit weight, and its d ln/d ln τ."""

    @abstractmethod
    def _observed(self, intensity: Floats, omega: float) -> tuple[float, Floats, float]:
        """Σ f, and its derivatives by each λ_i and by ω."""

    def response(self, tau: float, k: int) -> Response:
        """Term k's response at this τ. Its arrays are reused by the next call with the same k."""
        if k not in self._buffers:  # fresh arrays of this size cost more than the sums do
            self._buffers[k] = np.empty((2, self.gaps.size))
        each, each_slope = self._buffers[k]
        np.multiply(self.gaps, -1 / tau, out=each_slope)
        np.maximum(each_slope, -300.0, out=each_slope)  # keeps clear of slow subnormal numbers
        np.exp(each_slope, out=each)
        left, left_slope = _remember(each, each_slope, self.sizes, *self._height(tau))
        return Response(each[:-1], self.total - left, each_slope[:-1], -left_slope)

    def intensity(self, theta: Floats) -> tuple[Floats, float]:
        """Each λ_i, and Λ."""
        nu0, _, n, tau = unpack(theta)
        return self._combine(nu0, n, [self.response(each, k) for k, each in enumerate(tau)])

    def _combine(self, nu0: float, n: Floats, responses: list[Response]) -> tuple[Floats, float]:
        values, area = np.full(self.sizes.size, nu0), nu0 * self.length
        for weight, (each, whole, _, _) in zip(n, responses, strict=True):
            values += weight * each
            area += weight * whole
        return values, area

    def __call__(self, theta: Floats) -> tuple[float, Floats]:
        """ln L and its gradient by θ."""
        nu0, omega, n, tau = unpack(theta)
        responses = [self.response(each, k) for k, each in enumerate(tau)]
        values, area = self._combine(nu0, n, responses)
        observed, by_value, by_omega = self._observed(values, omega)
        c = theta[OMEGA] / omega if omega else 1.0
        c_slope = (1 / (1 + omega) - c) / omega if omega > 1e-6 else -0.5 + 2 * omega / 3
        gradient = np.empty_like(theta)
        gradient[NU0] = nu0 * (by_value.sum() - c * self.length)
        gradient[OMEGA] = (1 + omega) * (by_omega - c_slope * area) - self.total
        for k, (each, whole, each_slope, whole_slope) in enumerate(responses):
            # einsum, not @: BLAS would start threads that cost more than the sum.
            gradient[2 + k] = np.einsum("i,i", by_value, each) - c * whole
            by_tau = np.einsum("i,i", by_value, each_slope) - c * whole_slope
            gradient[2 + n.size + k] = n[k] * by_tau
        return float(observed - self.total * theta[OMEGA] - c * area), gradient


class EventLikelihood(Likelihood):
    """Eqs. 6 and 7: f = ln λ + (m − 1) ln ω − ln m."""

    def __init__(self, times: Floats, sizes: Integers, length: float) -> None:
        super().__init__(times, sizes, length)
        self.shortest_tau = float(self.gaps[1:-1].min()) / 4
        self.information = np.ones(sizes.size)
        self.try_every_start = sizes.size < 2000
        self._log_sizes = float(np.log(self.sizes).sum())

    def _height(self, tau: float) -> tuple[float, float]:
        return 1 / tau, -1.0

    def _observed(self, intensity: Floats, omega: float) -> tuple[float, Floats, float]:
        extra = self.total - self.sizes.size
        value = np.log(intensity).sum() + special.xlogy(extra, omega) - self._log_sizes
        return value, 1 / intensity, extra / omega if omega else 0.0


class CountLikelihood(Likelihood):
    """Eqs. 1–3: f = Σ_{j<m} ln(λ + jω) − ln m!."""

    shortest_tau = 1 / 40
    try_every_start = True  # overdispersion makes the Poisson scan a rough guide only

    def __init__(self, counts: Integers) -> None:
        periods = np.flatnonzero(counts)
        super().__init__(periods.astype(float) + 1, counts[periods], float(counts.size))
        self.information = self.sizes
        self._log_factorials = float(special.gammaln(self.sizes + 1).sum())

    def _height(self, tau: float) -> tuple[float, float]:
        return math.expm1(1 / tau), 1 / (tau * math.expm1(-1 / tau))

    def _observed(self, intensity: Floats, omega: float) -> tuple[float, Floats, float]:
        m = self.sizes
        value = float((m * np.log(intensity)).sum()) - self._log_factorials
        if omega < 1e-100:
            return value, m / intensity, float((m * (m - 1) / intensity).sum()) / 2
        # With r = λ/ω: ln Γ(r+m) − ln Γ(r) − m ln r, and ψ(r+m) − ψ(r). Stirling's series takes
        # over where the differences would cancel.
        r = intensity / omega
        log_ratio, small = np.log1p(m / r), m / r / (r + m)
        rising = (r + m - 0.5) * log_ratio - m - small / 12
        harmonic = log_ratio + small / 2 + small * (1 / r + 1 / (r + m)) / 12
        near = r < 1e3
        r_near, m_near = r[near], m[near]
        rising[near] = (
            special.gammaln(r_near + m_near) - special.gammaln(r_near) - m_near * np.log(r_near)
        )
        harmonic[near] = special.digamma(r_near + m_near) - special.digamma(r_near)
        return value + rising.sum(), harmonic / omega, float((m - r * harmonic).sum()) / omega


@njit(nogil=True, fastmath={"contract"})
def _remember(
    each: Floats, each_slope: Floats, sizes: Floats, height: float, height_slope: float
) -> tuple[float, float]:
    """Overwrite each gap's decay and its log with the response and its slope.

    Returns Σ m_j exp(−lag/τ) at the end of the data, and its derivative by ln τ.
    """
    memory, slope = 0.0, 0.0
    each[0], each_slope[0] = 0.0, 0.0
    for i in range(1, each.size):
        memory = each[i] * memory + each[i] * sizes[i - 1]
        slope = each[i] * slope - each_slope[i] * memory
        each[i], each_slope[i] = height * memory, height * (slope + height_slope * memory)
    return memory, slope
