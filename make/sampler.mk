.PHONY: convergence unconverged searches lower-bounds

# The run resumes from its folder under build/. Delete the folder after changing the code.
convergence: install  ## how often the paper's models converge, over several seeds
	$(BIN)/python validation/convergence.py $(ARGS)

unconverged: install  ## how often a default fit to the paper's data sets is left unconverged
	$(BIN)/python validation/unconverged.py $(ARGS)

searches: install  ## a default search beside one that runs every model in full
	$(BIN)/python validation/searches.py $(ARGS)

LOWEST ?= build/lower-bounds

lower-bounds: install  ## run the tests with the oldest version of each dependency that we allow
	$(BIN)/python -m venv --clear $(LOWEST)
	$(BIN)/python validation/lower_bounds.py > $(LOWEST)/lowest.txt
	$(LOWEST)/bin/python -m pip install --quiet --disable-pip-version-check \
		--constraint $(LOWEST)/lowest.txt --editable ".[dask]" \
		graphviz hypothesis preliz pytest pytest-xdist
	$(LOWEST)/bin/python -m pytest $(or $(ARGS),-n 2 --dist loadfile)
