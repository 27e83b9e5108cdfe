# ARGS="2 5" runs only those tutorials.
.PHONY: examples tutorials tutorials-quick docs notebooks

.venv/docs-installed: .venv/installed
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[docs]"
	@touch $@

examples: install  ## run the examples in the docstrings, the README and docs/, with few draws
	$(BIN)/python -m pytest tests/examples.py $(ARGS)

tutorials: .venv/docs-installed  ## run the tutorials, into build/tutorials/
	$(BIN)/python scripts/run_tutorials.py $(ARGS)

tutorials-quick: .venv/docs-installed  ## test the tutorials' code, with few draws
	$(BIN)/python scripts/run_tutorials.py --quick $(ARGS)

docs: .venv/docs-installed  ## build the manual and the tutorials into site/
	$(BIN)/python scripts/run_tutorials.py --reuse
	$(BIN)/python scripts/build_site.py

notebooks: .venv/docs-installed  ## open the tutorials in JupyterLab
	$(BIN)/python -m pip install --quiet --disable-pip-version-check jupyterlab ipywidgets
	@for file in tutorials/[0-9]*.py; do \
		[ -e "$${file%.py}.ipynb" ] || $(BIN)/jupytext --quiet --to ipynb --set-kernel python3 "$$file" \
			|| exit 1; \
	done
	$(BIN)/jupyter lab tutorials $(ARGS)
