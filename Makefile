# Every target sets up .venv first: with uv if it is installed, and else with venv and pip.
PYTHON ?= $(shell for name in python3 python3.14 python3.13 python3.12 python; do \
	$$name -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null \
	&& { echo $$name; break; }; done)
BIN := .venv/bin
INSTALL := $(if $(shell command -v uv),uv pip install --quiet --python $(BIN)/python,\
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile)
LOWEST := build/lowest
STUDIES := chen yang jiang assumptions examination examination_designs levels thin_stretches rounded_times gorfine zucker_gorfine visits weights \
	posterior posterior_visits posterior_weights recovery net_survival calibration agreement
BENCHMARKS := data reference visits bayes release
# Chains and test workers already fill the cores.
export OMP_NUM_THREADS := 1
# The install leaves byte code to the first import. Unless that may keep it, as many containers
# forbid, every new process compiles PyMC's sources again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test pytest lint docs figures lowest notebooks screenshot studies benchmarks

demo: .venv/installed
	$(BIN)/bcif demo

# pytest starts when the first of the other two ends, so that no core waits.
test: .venv/installed-dev
	$(MAKE) --no-print-directory -j2 lint docs pytest

# With these two, glibc keeps the memory that NumPy frees instead of asking the system for it again.
pytest: export MALLOC_MMAP_THRESHOLD_ := 33554432
pytest: export MALLOC_TRIM_THRESHOLD_ := 536870912
pytest: .venv/installed-dev
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

lint: .venv/installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-dev
	$(BIN)/sphinx-build -q -W --keep-going --conf-dir docs . build/docs

figures: .venv/installed-dev
	$(BIN)/python notebooks/diagrams/draw.py
	$(BIN)/python -m tests.test_docs

# The tests, or those named in TESTS, on the oldest versions that pyproject.toml allows.
lowest: $(LOWEST)/installed
	PATH="$(CURDIR)/$(LOWEST)/bin:$$PATH" PYTENSOR_FLAGS="base_compiledir=$(CURDIR)/$(LOWEST)/cache" \
		$(LOWEST)/bin/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal $(TESTS)

notebooks: .venv/installed-dev
	$(BIN)/python -m tests.test_notebooks

# The top of the demo's report, for the manual.
screenshot: .venv/installed
	$(BIN)/bcif demo --quiet -o build/demo
	$(or $(CHROMIUM),chromium) --headless --hide-scrollbars --window-size=860,1240 \
		--screenshot=docs/figures/report.png "file://$(CURDIR)/build/demo/report.html"

studies: .venv/installed-dev
	set -e; for name in $(STUDIES); do $(BIN)/python -m tests.studies.$$name; done

benchmarks: .venv/installed-dev
	set -e; for name in $(BENCHMARKS); do $(BIN)/python -m tests.benchmarks.$$name; done

.venv/pyvenv.cfg:
	@$(if $(shell $(or $(PYTHON),false) -c 'import sys; sys.version_info >= (3, 12) and print(1)'),,\
		$(error bcif needs Python 3.12 or later: install it, or name it with make PYTHON=/path/to/python))
	$(if $(shell command -v uv),uv venv --quiet --python $(PYTHON),$(PYTHON) -m venv) .venv

.venv/installed: pyproject.toml | .venv/pyvenv.cfg
	$(INSTALL) -e .
	@touch $@

.venv/installed-dev: pyproject.toml | .venv/pyvenv.cfg
	$(INSTALL) -e '.[dev]'
	@touch $@ .venv/installed

$(LOWEST)/installed: pyproject.toml tests/lowest.py
	$(or $(PYTHON),python3) -m venv $(LOWEST)
	$(LOWEST)/bin/python -m tests.lowest > $(LOWEST)/pins.txt
	$(LOWEST)/bin/python -m pip install --quiet --disable-pip-version-check --no-compile \
		--requirement $(LOWEST)/pins.txt -e '.[dev]'
	@touch $@
