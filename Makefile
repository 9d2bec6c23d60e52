# Needs only Python 3.11 or later. For another one: make test PYTHON=python3.13 VENV=.venv313
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-lowest lint bench clean

demo: $(VENV)/.installed
	$(BIN)/precipcorr demo

test: $(VENV)/.installed-dev
	$(BIN)/python -m compileall -q precipcorr api
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --quiet

# The oldest release of each dependency that pyproject.toml allows, under today's test tools.
LOWEST := $(VENV)-lowest
test-lowest: | $(BIN)/pip
	$(BIN)/pip install --quiet uv
	$(PYTHON) -m venv --clear $(LOWEST)
	$(BIN)/uv pip compile pyproject.toml --extra all --resolution lowest-direct --only-binary :all: \
	    --python $(LOWEST)/bin/python --quiet --no-annotate --output-file $(LOWEST)/lowest.txt
	$(BIN)/uv pip install --python $(LOWEST)/bin/python --quiet --constraint $(LOWEST)/lowest.txt \
	    --editable '.[dev]'
	touch $(LOWEST)/.installed-dev
	$(MAKE) test VENV=$(LOWEST)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks

clean:
	rm -rf $(VENV) $(LOWEST) demo-output build dist *.egg-info

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[maps]'
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/.installed
