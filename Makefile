PYTHON ?= python3
BIN := .venv/bin
INSTALL := PYTHONWARNINGS=ignore $(BIN)/python -m pip install --quiet --editable
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1
# The growth rate with which the mock in data/ is made.
TRUE_F := 0.93

.PHONY: demo test lint bench paper mocks data

demo: .venv/installed
	$(ONE_THREAD) $(BIN)/cobaya-run --force yamls/demo.yaml > chains/demo.log || (cat chains/demo.log; false)
	$(BIN)/velocisaurus-cobaya plot chains/demo --truth fz=$(TRUE_F) --force

test: .venv/installed-dev
	$(ONE_THREAD) $(BIN)/pytest

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# ABACUS=folder names a copy of the authors' measurements. ONLY="steps loops" picks benchmarks.
bench: .venv/installed-dev
	$(ONE_THREAD) $(BIN)/python -m benchmarks $(ONLY)

paper: .venv/installed
	$(ONE_THREAD) $(BIN)/python -m paper

mocks: .venv/installed
	$(ONE_THREAD) $(BIN)/python -m paper.mocks $(TRUE_F)

data: .venv/installed-dev
	$(BIN)/python data/linear_power.py data/mock_linear_power.txt
	$(BIN)/velocisaurus-cobaya mock data/mock_linear_power.txt --f $(TRUE_F) -o chains/mock.npz --force
	$(BIN)/velocisaurus-cobaya measure chains/mock.npz --box-size 1000 --k-edges 0:0.3:0.01 \
		-o data/mock_spectra.txt --force

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: setup.cfg pyproject.toml | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/installed-dev: setup.cfg pyproject.toml | $(BIN)/python
	$(INSTALL) ".[dev]"
	touch .venv/installed $@
