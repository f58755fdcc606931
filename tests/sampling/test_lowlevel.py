import math
import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from senbd.sampling import lowlevel


@settings(max_examples=500)
@given(st.floats(-700, 0))
def test_exp(x):
    assert lowlevel.exp(x) == pytest.approx(math.exp(x), rel=1e-15, abs=0)


@settings(max_examples=500)
@given(st.floats(1e-300, 1e300) | st.floats(0.5, 2))
def test_log(x):
    assert lowlevel.log(x) == pytest.approx(math.log(x), rel=1e-15, abs=0)


def test_exp_stays_tiny_far_out():
    assert 0 < lowlevel.exp(-math.inf) == lowlevel.exp(-1e300) < 1e-300


@pytest.mark.parametrize("lane", [0, 17, 63])
def test_each_lane_is_numpys_sfc64(lane):
    words = lowlevel.seed_lanes(np.random.default_rng(0))
    numpys = np.random.SFC64()
    numpys.state = numpys.state | {"state": {"state": words[lane :: lowlevel.LANES].copy()}}
    assert [lowlevel.next_word(words, lane) for _ in range(100)] == numpys.random_raw(100).tolist()


def test_a_cpu_without_extensions_gives_the_same_answers():
    tests = [f"{__file__}::{name}" for name in ("test_exp", "test_log", "test_draws_are_as_plain")]
    generic = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    assert subprocess.run([sys.executable, "-m", "pytest", *tests], env=generic).returncode == 0


def test_draws_are_as_plain():
    words = lowlevel.seed_lanes(np.random.default_rng(0))
    copy, rows, omega = words.copy(), np.zeros(lowlevel.DRAWN), 10.0
    lowlevel.draw(words, rows, lowlevel.LANES, omega)
    for lane in range(lowlevel.LANES):
        wait, accept, _, mixing, size = (lowlevel.uniform(copy, lane) for _ in range(5))
        assert rows[lowlevel.WAIT + lane] == pytest.approx(-math.log(wait), rel=1e-14)
        assert rows[lowlevel.ACCEPT + lane] == accept
        assert rows[lowlevel.MARK + lane] == 1 + int(math.log(size, 1 - (1 + omega) ** -mixing))
