PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: install demo test test-install lint format surface acceptance calibrate bench clean

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/developing: $(VENV)/installed
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

$(VENV)/benchmarking: $(VENV)/developing
	$(BIN)/pip install --quiet --editable '.[bench]'
	touch $@

demo: $(VENV)/installed
	$(BIN)/kclique-db demo

test: $(VENV)/developing
	$(BIN)/pytest --numprocesses 2 --dist loadgroup $(ARGS)

test-install: $(VENV)/developing
	$(BIN)/pytest tests/install $(ARGS)

lint: $(VENV)/developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

format: $(VENV)/developing
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

# Records what was added to the public surface. It never removes a line.
surface: $(VENV)/developing
	PYTHONPATH=tests $(BIN)/python -m support.surface

acceptance: $(VENV)/developing
	$(BIN)/pytest --numprocesses 2 --dist loadgroup -m slow $(ARGS)

calibrate: $(VENV)/developing
	$(BIN)/python -m benchmarks.calibrate $(ARGS)

bench: $(VENV)/benchmarking
	$(BIN)/python -m benchmarks.speed $(ARGS)

# Any other module in benchmarks/, such as `make bench-memory`.
bench-%: $(VENV)/benchmarking
	$(BIN)/python -m benchmarks.$* $(ARGS)

clean:
	rm -rf $(VENV) build dist *.egg-info
