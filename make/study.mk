.PHONY: paper-study weak-spots dolphins

paper-study: install  ## repeat the paper's simulation study on its own data sets (resumes)
	$(BIN)/python validation/paper_study.py $(ARGS)

weak-spots: install  ## the experiments on where the default priors cover too seldom (resumes)
	$(BIN)/python validation/weak_spots.py

dolphins: install  ## simulate the shipped dolphin study again, and rewrite its files
	$(BIN)/python scripts/remake_dolphins.py
