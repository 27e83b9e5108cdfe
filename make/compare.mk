# Each run resumes from its folder under build/. Delete the folder after changing the code.
.PHONY: calibration covariate-coverage tiber-models

calibration: install  ## simulation-based calibration: are the ranks of the truth uniform?
	$(BIN)/python validation/calibration.py $(ARGS)

covariate-coverage: install  ## coverage of covariates' effects in simulation
	$(BIN)/python validation/covariate_coverage.py $(ARGS)

tiber-models: install  ## the paper's eleven models on the dolphins by three samplers, beside its Table 3
	$(BIN)/python validation/tiber_models.py $(ARGS)
