"""What a fit returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats

from senbd._arguments import Floats, Integers, Seed, generator
from senbd.discrete import intensity_of_counts
from senbd.fitting.inputs import Clock
from senbd.model import Model
from senbd.sampling.events import Events


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A maximum-likelihood fit. Printing it gives a table.

    Attributes:
        model: The fitted model, with terms in order of τ and any empty ones last.
        estimates: By name: "nu0", "n" (the branching ratio), "omega" and "tau". For K > 1,
            "n_1", "tau_1", "n_2", … stand in place of "tau".
        stderr: By the same names, from the observed information. None where a standard error
            would mislead: for a fixed ω, on a boundary, at n ≥ 1, or without convergence.
        loglik: The log-likelihood, with no constant dropped.
        aic: 2·(parameters estimated) − 2·loglik.
        converged: Whether the search ended at a strict maximum.
        notes: Sentences on whatever needs care.
    """

    model: Model
    estimates: dict[str, float]
    stderr: dict[str, float | None]
    loglik: float
    aic: float
    converged: bool
    notes: tuple[str, ...]

    def _table(self, subject: str) -> str:
        lines = [f"Fit to {subject}", f"{'':<8}{'estimate':>12}{'std. error':>12}"]
        for name, value in self.estimates.items():
            error = self.stderr[name]
            lines.append(f"{name:<8}{value:>12.5g}{'-' if error is None else f'{error:.3g}':>12}")
        lines.append(f"log-likelihood {self.loglik:.3f}, AIC {self.aic:.3f}")
        return "\n".join([*lines, *(f"Note: {note}" for note in self.notes)])


@dataclass(frozen=True, eq=False, repr=False)
class CountFit(Fit):
    """The `Fit` that `fit_counts` returns, with the data as `counts`."""

    counts: Integers

    def intensity(self) -> Floats:
        """The expected count in each period given the earlier ones: λ_0, λ_1, … of Eq. 2."""
        return intensity_of_counts(self.model, self.counts)

    def residuals(self, rng: Seed = None) -> Floats:
        """Randomised quantile residuals: independent standard normals under the model."""
        mean, omega = self.intensity(), self.model.omega
        poisson = omega < 1e-10  # SciPy's negative binomial loses its digits below this
        law = stats.poisson(mean) if poisson else stats.nbinom(mean / omega, 1 / (1 + omega))
        u, mass = generator(rng).random(mean.size), law.pmf(self.counts)
        below, above = law.cdf(self.counts - 1) + u * mass, law.sf(self.counts) + (1 - u) * mass
        # The smaller tail keeps its digits. The floor puts the limit at 37 standard deviations.
        return special.ndtri(np.minimum(below, above).clip(1e-300)) * np.sign(above - below)

    def __repr__(self) -> str:
        return self._table(f"{self.counts.size:,} periods (tau in periods)")


@dataclass(frozen=True, eq=False, repr=False)
class EventFit(Fit):
    """The `Fit` that `fit_events` returns.

    Attributes:
        events: The data under the fitted model: sorted, with ties merged, and with times
            counted from the start of the window.
    """

    events: Events
    _clock: Clock

    def intensity(self, t: Any) -> Any:
        """The fitted λ(t) of Eq. 7, at times or dates in the window, given as the data were."""
        return self.events.intensity(self._clock.since_origin("t", t))

    def residuals(self) -> Floats:
        """Rescaled waiting times (Eq. 30): independent Exp(1) under the model.

        An event at the very start of the window has no waiting time, and so no residual.
        """
        return self.events.residuals()[int(self.events.times[0] == 0) :]

    def __repr__(self) -> str:
        dated = np.asarray(self._clock.origin).dtype.kind in "mM"
        unit = "days" if dated else "time units"
        return self._table(f"{len(self.events):,} events over {self.events.T:g} {unit}")
