PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --disable-pip-version-check
KAFKA_PORT ?= 9092
FAULTS ?= 200
OLDEST_PYTHON ?= python3.11
NEWEST_PYTHON ?= python3.13
COMPILE := -c "from models.recovery.solve import warm_up; warm_up()"
QUICK := -m pytest -n 2 -m "not slow"

.PHONY: install demo test quick versions lint kafka soak bench

install: .venv/.installed

demo: install
	$(BIN)/linemend demo

test: lint
	sh .ci/install-tools
	$(BIN)/python $(COMPILE)
	$(BIN)/pytest -n 3 --dist loadfile

quick: .venv/.test
	$(BIN)/python $(COMPILE)
	$(BIN)/python $(QUICK)

# The quick tests on the oldest Python with the lowest libraries that we declare, and on the newest with the latest.
versions:
	$(OLDEST_PYTHON) -m venv --clear .venv-oldest
	.venv-oldest/bin/python .ci/lowest-versions.py > .venv-oldest/lowest.txt
	.venv-oldest/bin/python -m pip install --quiet --constraint .venv-oldest/lowest.txt --editable ".[test]"
	.venv-oldest/bin/python $(COMPILE)
	.venv-oldest/bin/python $(QUICK)
	$(NEWEST_PYTHON) -m venv --clear .venv-newest
	.venv-newest/bin/python -m pip install --quiet --editable ".[test]"
	.venv-newest/bin/python $(COMPILE)
	.venv-newest/bin/python $(QUICK)

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

kafka:
	exec $(PYTHON) -m deploy.kafka --port $(KAFKA_PORT)

soak: .venv/.test
	$(BIN)/python -m tests.soak --faults $(FAULTS)

bench: .venv/.bench
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	@echo "Installing linemend and its libraries into .venv. pip's last step is silent for up to a minute."
	$(PIP) --editable .
	touch $@

.venv/.test: pyproject.toml | $(BIN)/python
	@echo "Installing linemend and the test tools into .venv. pip's last step is silent for up to a minute."
	$(PIP) --editable ".[test]"
	touch .venv/.installed $@

.venv/.bench: .venv/.test
	$(PIP) --editable ".[bench]"
	touch $@
