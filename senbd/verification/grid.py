"""The paper's 108 runs, as the book makes them.

Two environment variables let every page of a build share one sweep: SENBD_STORE is the folder
of finished runs, and SENBD_FULL_SCALE=1 lifts the event budget.
"""

import itertools
import math
import os

from senbd import paper
from senbd.marks import rate_factor
from senbd.model import Model
from senbd.verification.runs import Result, Run
from senbd.verification.sweeping import sweep
from senbd.verification.verdict import LIMIT, Judgement, judge

EVENT_BUDGET = 3e8


def full_scale() -> bool:
    return os.environ.get("SENBD_FULL_SCALE") == "1"


def paper_runs(K: int | None = None) -> list[Run]:
    """The runs behind one figure, or all four. A run's seed is its place in the whole list."""
    runs = []
    grid = itertools.product(paper.KS, paper.NU0S, paper.OMEGAS, paper.NS)
    for seed, (terms, nu0, omega, n) in enumerate(grid):
        if K in (None, terms):
            model = Model(nu0, omega, paper.kernel(terms, n))
            runs.append(Run(model, paper.T if full_scale() else _affordable_time(model), seed))
    return runs


def paper_results(K: int | None = None) -> list[Result]:
    return sweep(paper_runs(K), store=os.environ.get("SENBD_STORE"))


def paper_judgements(K: int | None = None) -> list[Judgement]:
    """Judge the runs, and raise if any simulation contradicts the exact law."""
    judgements = [judge(result) for result in paper_results(K)]
    for each in judgements:
        if (each.discrepancy or 0) > LIMIT:
            raise AssertionError(
                f"{each.result.run} is {each.discrepancy:.1f} standard errors from the exact law"
            )
    return judgements


def _affordable_time(model: Model) -> float:
    """The paper's T, or the longest T of one significant digit within the budget."""
    longest = EVENT_BUDGET / (rate_factor(model.omega) * model.mean_intensity)
    digit = 10.0 ** math.floor(math.log10(longest))
    return min(paper.T, longest // digit * digit)
