.PHONY: convergence lower-bounds

# The run resumes from its folder under build/. Delete the folder after changing the code.
convergence: install  ## how often the paper's models converge, over several seeds
	$(BIN)/python validation/convergence.py $(ARGS)

LOWEST ?= build/lower-bounds

lower-bounds: install  ## run the tests with the oldest version of each dependency that we allow
	$(BIN)/python -m venv --clear $(LOWEST)
	$(BIN)/python validation/lower_bounds.py > $(LOWEST)/lowest.txt
	$(LOWEST)/bin/python -m pip install --quiet --disable-pip-version-check \
		--constraint $(LOWEST)/lowest.txt --editable ".[dask]" \
		graphviz hypothesis preliz pytest pytest-xdist
	$(LOWEST)/bin/python -m pytest $(or $(ARGS),-n 2 --dist loadfile)
