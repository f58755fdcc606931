import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from senbd import Kernel, Model, intensity_histogram
from senbd.verification import Run, load, store, sweep, sweeping

RUNS = [Run(Model(2, 0.5, Kernel(0.9, 1)), 1000 * seed, seed) for seed in (1, 2, 3)]


def contents(results):
    return [(r.run, r.histogram.replicas.tolist(), r.exact_sf.tolist()) for r in results]


@pytest.fixture(scope="module")
def expected():
    return contents(sweep(RUNS))


@pytest.fixture
def executed(monkeypatch):
    """The runs that were computed rather than recalled."""
    seen, execute = [], sweeping.execute
    monkeypatch.setattr(sweeping, "execute", lambda run, **_: seen.append(run) or execute(run))
    return seen


def test_a_run_is_a_plain_histogram(expected):
    assert intensity_histogram(RUNS[0].model, 1000, 1).replicas.tolist() == expected[0][1]


@pytest.mark.parametrize(
    "executor",
    [
        lambda: ThreadPoolExecutor(1),
        lambda: ThreadPoolExecutor(3),
        lambda: ProcessPoolExecutor(2, multiprocessing.get_context("spawn")),
    ],
)
def test_results_do_not_depend_on_the_executor(executor, expected):
    with executor() as pool:
        assert contents(sweep(RUNS, pool)) == expected


def test_a_local_dask_cluster(expected, tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with (
        distributed.LocalCluster(host="127.0.0.1", **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert contents(sweep(RUNS, client.get_executor(), tmp_path)) == expected


def test_an_interrupted_sweep_resumes(expected, executed, tmp_path, monkeypatch):
    real, calls = np.savez, []

    def fail_second(file, **arrays):
        real(file, **arrays)
        calls.append(file)
        if len(calls) == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(np, "savez", fail_second)
    with pytest.raises(KeyboardInterrupt):
        sweep(RUNS, store=tmp_path)
    assert len(list(tmp_path.iterdir())) == 1
    executed.clear()
    assert contents(sweep(RUNS, store=tmp_path)) == expected
    assert len(executed) == 2


@pytest.mark.parametrize("fault", ["empty", "cut", "flipped", "other run", "newer", "stale"])
def test_an_unsound_file_is_recomputed(fault, expected, executed, tmp_path, monkeypatch):
    sweep(RUNS[:2], store=tmp_path)
    path, other = (store.path_of(tmp_path, run) for run in RUNS[:2])
    data = bytearray(path.read_bytes())
    if fault == "stale":
        monkeypatch.setattr(store, "code_fingerprint", lambda: "edited")
        path.rename(store.path_of(tmp_path, RUNS[0]))
    elif fault == "newer":
        arrays = dict(np.load(path))
        about = json.loads(str(arrays["about"])) | {"format": 2}
        np.savez(path, **arrays | {"about": json.dumps(about)})
    else:
        data[len(data) // 2] ^= 1
        faults = {"empty": b"", "cut": data[:999], "flipped": data, "other run": other.read_bytes()}
        path.write_bytes(faults[fault])
    executed.clear()
    assert contents(sweep(RUNS[:1], store=tmp_path)) == expected[:1]
    assert executed == RUNS[:1]


def test_the_fingerprint_covers_every_module_that_a_run_imports():
    covered = {path for glob in store.SOURCES.split() for path in store.PACKAGE.glob(glob)}
    for source in covered:
        for line in source.read_text(encoding="utf-8").splitlines():
            if line.startswith("from senbd."):
                module = line.split()[1].removeprefix("senbd.").replace(".", "/")
                assert store.PACKAGE / f"{module}.py" in covered


def test_format_1_opens():
    result = load(Path(__file__).parents[1] / "data" / "run-format-1.npz")
    assert result.run == Run(Model(0.2, 1, Kernel([0.5, 0.25], [1, 3])), 1000, 7)
    assert result.histogram.replicas.shape == (64, result.exact_sf.size - 1)
    assert result.histogram.probability.sum() == pytest.approx(1)


def test_bad_runs_are_refused_before_any_work():
    for change, message in [({"seed": None}, "^seed"), ({"T": 1e20}, "over the limit")]:
        with pytest.raises(ValueError, match=message):
            replace(RUNS[0], **change)
