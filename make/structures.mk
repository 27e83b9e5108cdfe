# The run resumes from its folder under build/. Delete the folder after changing the code.
.PHONY: structures marked sites published

structures: install  ## coverage under p_i, phi_i, w_cov and switch
	$(BIN)/python validation/structures.py $(ARGS)

marked: install  ## coverage in conditional fits, and with ages, years, interactions and percapita
	$(BIN)/python validation/marked.py $(ARGS)

sites: install  ## coverage at three sites, of which one joins halfway through
	$(BIN)/python validation/sites.py $(ARGS)

published: install  ## our medians beside published conditional, multistate and Pradel fits
	$(BIN)/python validation/published.py
