# `make help` lists the targets. Each one sets up what it needs.
BIN := .venv/bin

.DEFAULT_GOAL := help
.PHONY: help install demo test test-long lint

help:  ## list the targets
	@grep -hE '^[a-z-]+:.*## ' $(MAKEFILE_LIST) | sort | awk -F':.*## ' '{printf "%-20s %s\n", $$1, $$2}'

install: .venv/installed  ## create .venv and install pledgermix in it

.venv/installed: pyproject.toml
	@sh scripts/make-venv.sh
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[dev]"
	@touch $@

demo: install  ## fit the shipped study, and print the estimates beside the truth
	$(BIN)/pledgermix demo

test: install  ## run the tests
	$(BIN)/python -m pytest -n 2 --dist loadfile -m "not long"

test-long: install  ## run the few tests that take over half a minute each
	$(BIN)/python -m pytest -n 2 -m long

lint: install  ## run ruff, mypy and import-linter
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

include $(wildcard make/*.mk)
