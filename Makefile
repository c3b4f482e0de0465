PYTHON ?= python3
VENV ?= .venv
TESTS ?= test
BIN := $(VENV)/bin
PACKAGES := analysis data formulations interface reporting solvers
# Mypy needs the strict editable install, which links each file: a new file means a new install.
FILES := $(sort $(shell find $(PACKAGES) -name "*.py" -o -name "*.csv" -o -name "*.html"))
INSTALL := $(BIN)/python -m pip install --quiet --no-compile $(PIP_OPTIONS) \
	--config-settings editable_mode=strict --editable
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist worksteal
# Compiling only the modules that get imported, once, is much faster than compiling them all.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-all test-python test-lowest lint docs format bench stress clean FORCE

demo: $(VENV)/installed
	@$(BIN)/perishlot solve data/samples/papers.csv

test: $(VENV)/dev-installed
	$(PYTEST) -m "not slow and not more_seeds"

test-slow: $(VENV)/dev-installed
	$(PYTEST) -m "slow and not more_seeds"

test-all: $(VENV)/dev-installed
	$(PYTEST)

# Each of these two has an environment of its own. TESTS=test-all runs every test.
test-python:
	$(MAKE) $(TESTS) VENV=$(VENV)-$$($(PYTHON) -c "import platform; print(platform.python_version())")

test-lowest:
	mkdir -p $(VENV)-lowest
	$(PYTHON) .ci/lowest_versions.py > $(VENV)-lowest/constraints.txt
	$(MAKE) $(TESTS) VENV=$(VENV)-lowest PIP_OPTIONS="--constraint $(VENV)-lowest/constraints.txt"

lint: $(VENV)/dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p perishlot
	$(BIN)/lint-imports --no-cache --no-logo
	PYTHONPATH=tests $(BIN)/python .ci/check_source.py $(PACKAGES)

docs: $(VENV)/dev-installed
	PYTHONPATH=tests $(BIN)/python docs/site/build.py build/site
	@echo "Open build/site/index.html"

format: $(VENV)/dev-installed
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

bench: $(VENV)/dev-installed
	$(INSTALL) ".[bench]"
	PYTHONPATH=tests $(BIN)/python benchmarks/speed.py
	PYTHONPATH=tests $(BIN)/python benchmarks/against_release.py
	PYTHONPATH=tests $(BIN)/python benchmarks/stages.py
	PYTHONPATH=tests $(BIN)/python benchmarks/horizon.py
	PYTHONPATH=tests $(BIN)/python benchmarks/uncertain.py
	PYTHONPATH=tests $(BIN)/python benchmarks/proofs.py
	PYTHONPATH=tests $(BIN)/python benchmarks/coupling.py
	PYTHONPATH=tests $(BIN)/python benchmarks/blocks.py
	PYTHONPATH=tests $(BIN)/python benchmarks/integers.py
	PYTHONPATH=tests $(BIN)/python benchmarks/networks.py
	PYTHONPATH=tests $(BIN)/python benchmarks/plans.py
	PYTHONPATH=tests $(BIN)/python benchmarks/history.py
	PYTHONPATH=tests $(BIN)/python benchmarks/mornings.py

stress: $(VENV)/dev-installed
	$(INSTALL) ".[bench]"
	PYTHONPATH=tests $(BIN)/python benchmarks/stress.py
	PYTHONPATH=tests $(BIN)/python benchmarks/hunt.py
	PYTHONPATH=tests $(BIN)/python benchmarks/stress_mixed.py
	PYTHONPATH=tests $(BIN)/python benchmarks/stress_proofs.py
	PYTHONPATH=tests $(BIN)/python benchmarks/stress_stages.py
	PYTHONPATH=tests $(BIN)/python benchmarks/stress_horizon.py
	PYTHONPATH=tests $(BIN)/python benchmarks/stress_models.py
	PYTHONPATH=tests $(BIN)/python benchmarks/stress_uncertain.py
	PYTHONPATH=tests $(BIN)/python benchmarks/without_safeguards.py
	PYTHONPATH=tests $(BIN)/python benchmarks/enumeration.py
	PYTHONPATH=tests $(BIN)/python benchmarks/other_solvers.py

clean:
	rm -rf $(VENV) $(VENV)-* build dist *.egg-info .hypothesis .mypy_cache .pytest_cache .ruff_cache

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/files: FORCE | $(BIN)/python
	@test -d build && echo $(FILES) | cmp -s - $@ || echo $(FILES) > $@

$(VENV)/installed: pyproject.toml $(VENV)/files
	@echo "Installing perishlot into $(VENV)" >&2
	@$(INSTALL) ".[cyipopt]"
	@touch $@

$(VENV)/dev-installed: pyproject.toml $(VENV)/files
	@echo "Installing perishlot and its test tools into $(VENV)" >&2
	@$(INSTALL) ".[cyipopt,dev]"
	@touch $@ $(VENV)/installed
