import json
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import senbd
from senbd import paper

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")

# Mean, variance and P(λ > lam) for seven of the paper's models, from an independent program.
REFERENCES = (Path(__file__).parent / "data" / "stationary.jsonl").read_text().splitlines()


@pytest.fixture(params=map(json.loads, REFERENCES), ids="K{0[K]}-n{0[n]}-w{0[omega]}".format)
def reference(request):
    row = request.param
    return senbd.Model(row["nu0"], row["omega"], paper.kernel(row["K"], row["n"])), row
