# Every path is relative, so the folder's name may hold spaces.
PYTHON ?= python3
BIN = .venv/bin
BUILD = $(BIN)/jupyter-book build . --warningiserror --nitpick

.PHONY: book paper test bench calibrate clean

book: .venv/installed
	$(BUILD)

paper: .venv/installed
	SENBD_FULL_SCALE=1 $(BUILD)

# Idle BLAS threads spin, and would take the other worker's core.
test: .venv/installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 2

bench: .venv-bench/installed
	.venv-bench/bin/python benchmarks/samplers.py
	.venv-bench/bin/python benchmarks/fitting.py
	.venv-bench/bin/python benchmarks/numerics.py

calibrate: .venv/installed
	$(BIN)/python benchmarks/calibration.py

clean:
	rm -rf _build

.venv/installed: requirements.txt pyproject.toml
.venv-bench/installed: benchmarks/requirements.txt pyproject.toml
.venv/installed .venv-bench/installed:
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet -r $(filter %.txt,$^)
	touch $@
