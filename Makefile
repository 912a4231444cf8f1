# Both targets set up all that they need. `make demo PYTHON=python3.12` picks the interpreter for a new .venv.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint

demo: .venv/has-mpich
	$(BIN)/mpirun -n 2 $(BIN)/pespice demo --overwrite
	@echo; echo 'To put pespice and mpirun on your PATH: source $(BIN)/activate'

test: .venv/has-dev
	$(BIN)/python -m pytest -n 2 --dist loadfile $(PYTEST_ARGS)

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy pespice/measure.py
	$(BIN)/lint-imports

.venv/has-mpich: setup.cfg
	bash scripts/prerequisites.sh $(PYTHON)
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --disable-pip-version-check --editable '.[mpich]'
	touch $@

.venv/has-dev: .venv/has-mpich
	$(BIN)/python -m pip install --disable-pip-version-check --quiet --editable '.[mpich,dev]'
	touch $@
