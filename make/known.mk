# The run resumes from its folder under build/. Delete the folder after changing the code.
.PHONY: known

known: install  ## the conclusion on real populations of known size, beside Chao's bound
	$(BIN)/python validation/known.py $(ARGS)
