# Needs only Python 3.11 or later. Everything is installed into .venv, except by `make lowest`.
PYTHON ?= python3
BIN := .venv/bin
# Each worker has a core of its own, so further BLAS threads would only wait for each other.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

.PHONY: run test test-slow lint lowest lab bench soak faults browser-check docs site

run: .venv/base
	$(BIN)/dmtsim run quickstart

test: .venv/dev
	$(PYTEST) -m "not slow"

test-slow: .venv/dev
	$(PYTEST) -m slow

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Installs the lowest versions that pyproject.toml allows into build/lowest, and runs every command there.
lowest:
	OPENBLAS_NUM_THREADS=1 $(PYTHON) -m benchmarks.lowest

lab: .venv/notebook
	$(BIN)/jupyter lab notebooks

bench: .venv/bench
	$(BIN)/python -m benchmarks $(ONLY)

# 300 random scenarios take 20 to 45 minutes on two cores. SOAK="--first 300 --count 50 --only delay" picks others.
soak: .venv/dev
	$(BIN)/python -m benchmarks.soak $(SOAK)

# Plants each fault of benchmarks/faults/faults.toml in a temporary copy, and expects a test to fail.
# FAULTS="crosstalk dmtsim/line/" picks the faults that have one of these words in their name or file.
faults: .venv/dev
	$(BIN)/python -m benchmarks.faults $(FAULTS)

# Drags a slider in a real JupyterLab and opens a report; screenshots go to results/browser-check. Needs Chromium on the PATH.
browser-check: .venv/browser
	$(BIN)/python tests/browser/check_explorer.py

docs: .venv/base
	$(BIN)/python -c 'from dmtsim.scenario.reference import write_reference; write_reference("docs/scenario-keys.md")'

# Runs every study and notebook, unless build/runs has it from the same code. SITE=--short cuts the studies short.
site: .venv/site
	$(BIN)/python -m manual $(SITE)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "dmtsim needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

# Each of these files records that a set of packages is installed.
# pyFFTW and ducc0 are GPL, so they are benchmark peers and never dependencies.
PACKAGES_base := -e .
PACKAGES_dev := -e '.[dev]'
PACKAGES_notebook := -e '.[notebook]'
PACKAGES_site := -e '.[site]'
PACKAGES_bench := -e '.[cluster,notebook]' pyfftw ducc0
PACKAGES_browser := -e '.[notebook]' playwright

.venv/base .venv/dev .venv/notebook .venv/site .venv/bench .venv/browser: .venv/%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile $(PACKAGES_$*)
	@touch $@
