"""Thinning for 64 independent replicas at once, one to each lane of the vector instructions.

A round moves every replica to its next candidate event. The stretch of time it has crossed is
credited to the bin of λ at a uniformly random instant within it, which is unbiased for the time
spent in each bin. In a long run most short stretches are passed over, and those that are read
count for correspondingly more.
"""

import math
from collections.abc import Iterator

import numpy as np

from senbd._arguments import Floats, Integers
from senbd.marks import rate_factor
from senbd.model import Model
from senbd.sampling.lowlevel import (
    ACCEPT,
    DRAWN,
    LANES,
    MARK,
    SPARE,
    WAIT,
    Words,
    aligned,
    compiled,
    draw,
    exp,
    seed_lanes,
)

# Rows that follow the drawn ones: scratch for one round, then each replica's state.
CHANCE, LEVEL, BOUND, TIME_LEFT, EVENTS, REPLICA = (DRAWN + row * LANES for row in range(6))
GROUP = 8  # lanes are retired in whole vectors
READINGS = 1e6  # read every stretch up to this many, and 1 in 256 at the least


class Replicas:
    """Independent paths that start with every z_k at its stationary mean."""

    def __init__(self, model: Model, random: np.random.Generator) -> None:
        self.model = model
        self.words = seed_lanes(random)
        self.z = aligned(np.outer(model.kernel.n * model.mean_intensity, np.ones(LANES)))
        self.rows = aligned(np.zeros(REPLICA + LANES))
        self.rows[BOUND:TIME_LEFT] = model.nu0 + self.z.sum(axis=0)
        self.rows[REPLICA:] = np.arange(LANES)

    @property
    def n_events(self) -> int:
        """The events of the latest `run`."""
        return int(self.rows[EVENTS:REPLICA].sum())

    def run(self, duration: float, edges: Floats, time_in_bin: Floats | None) -> Iterator[int]:
        """Advance each replica by `duration`, yielding the new events every few milliseconds.

        `time_in_bin` has a row for each replica, and a column at either end for λ outside the
        edges; None skips the reading. Every replica stops at a fixed time: stopping at a fixed
        number of events would favour the quiet ones.
        """
        model, rate = self.model, 1 / self.model.kernel.tau
        c = rate_factor(model.omega)
        event_rate = c * model.mean_intensity
        share = max(READINGS / max(event_rate * duration * LANES, READINGS), 1 / 256)
        if time_in_bin is None:
            share, time_in_bin = 0.0, np.empty((0, 0))
        self.rows[TIME_LEFT:EVENTS] = duration
        self.rows[EVENTS:REPLICA] = 0
        constants = (model.nu0, c, model.kernel.n * rate, rate, share, share * event_rate)
        active = LANES
        while active:
            before = self.n_events
            active = _advance(
                self.words, self.rows, self.z, active, model.omega, constants, edges, time_in_bin
            )
            yield self.n_events - before


Constants = tuple[float, float, Floats, Floats, float, float]


@compiled
def _advance(
    words: Words,
    rows: Floats,
    z: Floats,
    active: int,
    omega: float,
    constants: Constants,
    edges: Floats,
    time_in_bin: Floats,
) -> int:
    """Play a bounded number of rounds, and return how many replicas have time left."""
    nu0, c, jump, rate, share, share_per_time = constants
    chosen = np.empty(LANES + 1, np.int64)
    for _ in range(1 + 2048 // rate.size):
        lanes = (active + GROUP - 1) // GROUP * GROUP
        for _ in range(32):
            draw(words, rows, lanes, omega)
            for lane in range(lanes):
                wait = rows[WAIT + lane] / (c * rows[BOUND + lane])
                left = rows[TIME_LEFT + lane]
                rows[MARK + lane] *= wait < left  # a candidate past the end is no event
                wait = min(wait, left)
                rows[WAIT + lane], rows[TIME_LEFT + lane] = wait, left - wait
                rows[CHANCE + lane] = min(1.0, share + share_per_time * wait)
                rows[LEVEL + lane] = nu0
            if share > 0:
                _read(rows, z, active, nu0, rate, edges, time_in_bin, chosen)
            for k in range(rate.size):
                decay_rate = rate[k]
                for lane in range(lanes):
                    z[k, lane] *= exp(-decay_rate * rows[WAIT + lane])
                    rows[LEVEL + lane] += z[k, lane]
            for lane in range(lanes):
                rows[MARK + lane] *= rows[ACCEPT + lane] * rows[BOUND + lane] < rows[LEVEL + lane]
                rows[EVENTS + lane] += min(rows[MARK + lane], 1.0)
                rows[BOUND + lane] = nu0
            for k in range(rate.size):
                height = jump[k]
                for lane in range(lanes):
                    z[k, lane] += height * rows[MARK + lane]
                    rows[BOUND + lane] += z[k, lane]
        active = _retire(rows, z, active)
        if not active:
            break
    return active


@compiled
def _read(
    rows: Floats,
    z: Floats,
    active: int,
    nu0: float,
    rate: Floats,
    edges: Floats,
    time_in_bin: Floats,
    chosen: Integers,
) -> None:
    """Credit each stretch with probability CHANCE, and with weight length/CHANCE."""
    count = 0
    for lane in range(active):  # listed without a branch, which the CPU would mispredict
        chosen[count] = lane
        count += rows[SPARE + lane] < rows[CHANCE + lane]
    for i in range(count):
        lane = chosen[i]
        weight = rows[WAIT + lane] / rows[CHANCE + lane]
        instant = rows[SPARE + lane] * weight  # SPARE/CHANCE is uniform, given that it was chosen
        intensity = nu0
        for k in range(rate.size):
            intensity += z[k, lane] * math.exp(-instant * rate[k])
        column, span = 0, edges.size + 1
        while span > 1:  # bisection: the number of edges at or below the intensity
            half = span // 2
            column += half * (edges[column + half - 1] <= intensity)
            span -= half
        time_in_bin[int(rows[REPLICA + lane]), column] += weight


@compiled
def _retire(rows: Floats, z: Floats, active: int) -> int:
    """Move finished replicas behind the active ones, so that no work is spent on them."""
    for lane in range(active - 1, -1, -1):
        if rows[TIME_LEFT + lane] == 0:
            active -= 1
            for row in range(BOUND, REPLICA + 1, LANES):
                rows[row + lane], rows[row + active] = rows[row + active], rows[row + lane]
            for k in range(z.shape[0]):
                z[k, lane], z[k, active] = z[k, active], z[k, lane]
    return active
