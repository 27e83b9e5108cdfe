# ARGS="2 5" runs only those tutorials.
.PHONY: examples tutorials tutorials-check docs notebooks install-docs

install-docs: install
	@$(TASK) install docs

examples: install  ## run the code and the commands of the docstrings, the README and docs/
	$(BIN)/python -m pytest -n 2 tests/examples.py $(ARGS)

tutorials: install-docs  ## run and check the tutorials and solutions, and rewrite tutorials/pages/
	$(BIN)/python scripts/run_tutorials.py $(ARGS)

tutorials-check: install-docs  ## the same, but leave the pages as they are
	$(BIN)/python scripts/run_tutorials.py --check $(ARGS)

docs: install-docs  ## build the manual and the tutorials into site/
	$(BIN)/python scripts/build_site.py

notebooks:  ## open the tutorials in JupyterLab
	@$(TASK) notebooks $(ARGS)
