PYTHON ?= python3
NEWEST_PYTHON ?= python3.13
POSTGRES ?= 13.22.0 18.1.0
MYSQL ?= 9.6
VENV ?= .venv
BIN := $(VENV)/bin

# A plain `pip install .` in the same environment leaves compiled code behind when it is replaced.
# Python would take that folder for the package, in place of this checkout.
editable = $(BIN)/pip install --quiet --editable '.$(1)' && \
	rm -rf $(VENV)/lib/python*/site-packages/kclique_db

.PHONY: install demo quick test test-install test-floors test-python test-postgres test-mysql test-spark test-containers test-versions soak lint format surface acceptance calibrate bench bench-spark clean

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(call editable,)
	touch $@

$(VENV)/developing: $(VENV)/installed
	$(call editable,[dev])
	touch $@

$(VENV)/linting: $(VENV)/developing
	$(call editable,[lint])
	touch $@

$(VENV)/benchmarking: $(VENV)/developing
	$(call editable,[bench])
	touch $@

$(VENV)/spark: $(VENV)/developing
	$(call editable,[spark])
	touch $@

$(VENV)/graphframes: $(VENV)/spark
	$(BIN)/pip install --quiet graphframes-py==0.12.3
	touch $@

demo: $(VENV)/installed
	$(BIN)/kclique-db demo

quick: $(VENV)/developing
	$(BIN)/pytest --numprocesses 2 --quiet -m 'not (long or slow)' tests/unit kclique_db $(ARGS)

test: $(VENV)/developing
	$(BIN)/pytest --numprocesses 2 --dist loadgroup $(ARGS)

test-install: $(VENV)/developing
	$(BIN)/pytest tests/install $(ARGS)

test-versions: test-floors test-python test-postgres test-mysql test-install

# Every dependency at the lowest version that pyproject.toml allows.
test-floors:
	mkdir -p build
	sed -n '/^dependencies/,/^]/s/^ *"\([a-z0-9-]*\)[^>]*>=\([0-9.]*\).*/\1==\2/p' \
		pyproject.toml >build/floors.txt
	PIP_CONSTRAINT=build/floors.txt $(MAKE) test VENV=.venv-floors

test-python:
	$(MAKE) test VENV=.venv-newest PYTHON=$(NEWEST_PYTHON)

# The SQL server tests on other releases of Postgres, which Maven fetches.
test-postgres: $(VENV)/developing
	for release in $(POSTGRES); do \
		KCLIQUE_TEST_POSTGRES_RELEASE=$$release $(MAKE) test \
			ARGS="tests/server/sql -k 'not (sqlite or mariadb or duckdb)' $(ARGS)" || exit; \
	done

# MariaDB's tests on MySQL, which micromamba fetches to where the server's account can read it.
test-mysql: $(VENV)/developing
	folder=$$(mktemp -d) && trap 'rm -rf "$$folder"' EXIT && chmod 755 "$$folder" && \
	micromamba create -q -y -p "$$folder/mysql" -c conda-forge mysql-server=$(MYSQL) && \
	KCLIQUE_TEST_MYSQLD="$$folder/mysql/bin/mysqld" $(MAKE) test \
		ARGS="tests/server/sql -k mariadb $(ARGS)"

# Real Spark in local mode, which needs Java 17 or later.
test-spark: $(VENV)/spark
	$(BIN)/pytest tests/spark $(ARGS)

# The fixtures, the image and the compose stack. micromamba fetches Compose if Docker lacks it.
test-containers: $(VENV)/developing
	docker compose version >/dev/null 2>&1 || test -x build/compose/bin/docker-compose || \
		micromamba create -q -y -p "$(CURDIR)/build/compose" -c conda-forge docker-compose
	PATH="$(CURDIR)/build/compose/bin:$$PATH" PYTHONPATH=tests \
		$(BIN)/python -m support.container_engine $(ARGS)

lint: $(VENV)/linting
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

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

soak: $(VENV)/developing
	PYTHONPATH=tests $(BIN)/python -m benchmarks.soak $(ARGS)

bench: $(VENV)/benchmarking
	$(BIN)/python -m benchmarks.speed $(ARGS)

bench-spark: $(VENV)/graphframes
	$(BIN)/python -m benchmarks.spark $(ARGS)

# Any other module in benchmarks/, such as `make bench-memory`.
bench-%: $(VENV)/benchmarking
	$(BIN)/python -m benchmarks.$* $(ARGS)

clean:
	rm -rf $(VENV) .venv-* build dist *.egg-info
