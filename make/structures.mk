# The run resumes from its folder under build/. Delete the folder after changing the code.
.PHONY: structures

structures: install  ## coverage under p_i, phi_i, w_cov and switch
	$(BIN)/python validation/structures.py $(ARGS)
