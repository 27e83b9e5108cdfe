# `make help` lists the targets. Each one sets up what it needs.
BIN := .venv/bin
# Any Python that starts can run scripts/tasks.py, which finds one that is new enough.
ANY_PYTHON = $(or $(shell for name in $(PYTHON) python3 python python3.12 python3.13 \
	$(wildcard $(HOME)/.pyenv/versions/*/bin/python); do \
	"$$name" -c 'f""' >/dev/null 2>&1 && echo "$$name" && break; done),\
	$(if $(shell command -v uv),uv run --no-project python,\
	$(error pledgermix needs Python 3.12 or later. Install it, and run make again)))
TASK = $(ANY_PYTHON) scripts/tasks.py

.DEFAULT_GOAL := help
.PHONY: help install demo test test-long lint

help:  ## list the targets
	@grep -hE '^[a-z-]+:.*## ' $(MAKEFILE_LIST) | sort | awk -F':.*## ' '{printf "%-20s %s\n", $$1, $$2}'

install:  ## create .venv and install pledgermix in it
	@$(TASK) install

demo:  ## fit the shipped study, and print the estimates beside the truth
	@$(TASK) demo

test:  ## run the tests
	@$(TASK) test $(ARGS)

test-long: install  ## run the tests that take longest
	$(BIN)/python -m pytest -n 2 --dist loadfile -m long

lint: install  ## run ruff, mypy and import-linter
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

include $(wildcard make/*.mk)
