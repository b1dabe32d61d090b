PYTHON ?= python3
UV := .bootstrap/bin/uv
BIN := .venv/bin

.PHONY: setup demo test faults bench lint pins

setup: .venv/.installed

$(UV):
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Doorcast needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .bootstrap
	.bootstrap/bin/pip install --quiet --disable-pip-version-check uv==0.13.15

.venv/.installed: pyproject.toml constraints.txt | $(UV)
	$(UV) venv --quiet --allow-existing --python $(PYTHON) .venv
	$(UV) pip install --quiet --compile-bytecode --python .venv --constraints constraints.txt --editable '.[dev,methods]'
	@touch $@

demo: setup
	$(BIN)/doorcast demo

test: setup
	$(BIN)/pytest -m 'not slow' --numprocesses 2 --dist loadfile

faults: setup
	$(BIN)/pytest -m faults

bench: setup
	$(BIN)/python -m benchmarks.run

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# After changing the dependencies in pyproject.toml.
pins: $(UV)
	$(UV) pip compile --quiet --universal --python-version 3.11 --all-extras --no-header --no-annotate pyproject.toml --output-file constraints.txt
