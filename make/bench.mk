# A run resumes from build/bench/. ARGS="--again ours kernel" repeats parts; ARGS=--help lists them.
.PHONY: bench bench-large

bench: install  ## speed and memory beside JAGS, NumPyro and plain PyMC (resumes)
	@$(TASK) install bench
	$(BIN)/python -m benchmarks $(ARGS)

bench-large: install  ## peak memory for 100,000 simulated animals over 200 occasions
	$(BIN)/python -m benchmarks large $(ARGS)
