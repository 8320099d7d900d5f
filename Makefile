PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

PYTHONS ?= 3.11 3.15

.PHONY: demo test coverage lint surface installs fuzz constraints

demo: $(VENV)/.product
	$(BIN)/testbed run heat-wave

test: $(VENV)/.dev
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile

coverage: $(VENV)/.dev
	$(BIN)/coverage erase
	$(BIN)/coverage run -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile
	$(BIN)/coverage combine --quiet
	$(BIN)/coverage report --skip-covered --fail-under 90

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Adds what is new to the snapshot of the public surface.
surface: $(VENV)/.dev
	$(BIN)/python -m tests.promises.surface

installs: $(BIN)/uv
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/python -m tests.install.matrix $(PYTHONS)

fuzz: $(VENV)/.dev $(VENV)/.atheris
	$(BIN)/python -m fuzz $(TARGETS)

$(BIN)/uv: | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv

$(VENV)/.atheris: | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check atheris
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e .
	touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[dev]'
	touch $@ $(VENV)/.product

# Pins the newest versions that pyproject.toml allows.
constraints:
	$(PYTHON) -m venv --clear .venv-pins
	.venv-pins/bin/python -m pip install --quiet --disable-pip-version-check -e '.[dev]'
	.venv-pins/bin/python -m pip freeze --exclude-editable > constraints.txt
	rm -r .venv-pins
