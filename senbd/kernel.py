"""The memory kernel: a sum of K exponentials."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from senbd._arguments import (
    SMALLEST,
    Floats,
    bounded_array,
    number,
    read_only,
    real_array,
    whole_number,
)


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Kernel:
    """The memory kernel n·h(t) = Σ (n_k/τ_k) exp(−t/τ_k) of Eq. 5. Immutable.

    Args:
        n: The weights n_k ≥ 0, or one number for K = 1. A weight is the integral of its term,
            not its height.
        tau: The memory times τ_k > 0, one for each weight.
    """

    n: Floats
    tau: Floats

    def __init__(self, n: ArrayLike, tau: ArrayLike) -> None:
        weights = np.atleast_1d(bounded_array("n", n, 0))
        times = np.atleast_1d(bounded_array("tau", tau, SMALLEST))
        if weights.ndim != 1 or weights.shape != times.shape or not weights.size:
            raise ValueError(
                "n and tau must be flat, non-empty and of the same length, "
                f"got shapes {weights.shape} and {times.shape}"
            )
        object.__setattr__(self, "n", read_only(weights))
        object.__setattr__(self, "tau", read_only(times))

    @classmethod
    def power_law(cls, gamma: float, n: float, K: int = 100) -> "Kernel":
        """Approximate n·γ(1+t)^(−γ−1), the mixture of Eq. 28, as the paper does for Figure 5.

        Each of the K terms (at most 10⁵) has weight n/K, and τ_k is the (k − ½)/K quantile of
        the inverse gamma law of shape γ ≥ 0.2. The result's `alpha` falls short of Eq. 29,
        badly so as γ nears 1.
        """
        gamma = number("gamma", gamma, 0.2, 1e12)
        K = whole_number("K", K, 1, 1e5)
        rates = special.gammainccinv(gamma, (np.arange(K) + 0.5) / K)
        return cls(np.full(K, number("n", n, 0) / K), 1 / rates)

    @property
    def branching_ratio(self) -> float:
        """n = Σ n_k (Eq. 3). The critical point is n = 1."""
        return math.fsum(self.n)

    @property
    def alpha(self) -> float:
        """α = Σ n_k τ_k (Eq. 26)."""
        return math.fsum(self.n * self.tau)

    def __call__(self, t: ArrayLike) -> Any:
        """n·h(t) of Eq. 5, and 0 for t < 0."""
        lag = real_array("t", t)
        with np.errstate(over="ignore"):
            terms = (
                n / tau * np.exp(-abs(lag) / tau) for n, tau in zip(self.n, self.tau, strict=True)
            )
            return np.where(lag >= 0, sum(terms), 0.0)[()]

    def _key(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        return tuple(self.n.tolist()), tuple(self.tau.tolist())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Kernel) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __reduce__(self) -> tuple[Any, ...]:
        return Kernel, self._key()  # rebuilt, so that copies are read-only too

    def __repr__(self) -> str:
        if self.n.size > 4:
            return f"<Kernel: K={self.n.size}, n={self.branching_ratio:g}, alpha={self.alpha:g}>"
        n, tau = (", ".join(f"{value:g}" for value in values) for values in self._key())
        return f"Kernel(n=[{n}], tau=[{tau}])"
