# The run resumes from its folder under build/. Delete the folder after changing the code.
.PHONY: false-alarms groups independent conclusions trends stable presence misfit peers processes

false-alarms: install  ## how often the diagnostics report a problem with a well-specified model
	$(BIN)/python validation/false_alarms.py $(ARGS)

groups: install  ## coverage and bias for animals that live in groups
	$(BIN)/python validation/groups.py $(ARGS)

independent: install  ## what the defaults cost where animals are independent
	$(BIN)/python validation/independent.py $(ARGS)

conclusions: install  ## how often the range of conclude holds the truth
	$(BIN)/python validation/conclusions.py $(ARGS)

trends: install  ## coverage of trends and forecasts
	$(BIN)/python validation/trends.py $(ARGS)

stable: install  ## trends where animals are lost on capture, or away for years
	$(BIN)/python validation/stable.py $(ARGS)

presence: install  ## the calibration of each animal's chance of being present
	$(BIN)/python validation/presence.py $(ARGS)

misfit: install  ## how often a wrong model is called wrong, and a right one is left alone
	$(BIN)/python validation/misfit.py $(ARGS)

peers: install  ## our intervals beside openCR's estimates, on real studies
	$(BIN)/python validation/peers.py $(ARGS)

processes: install  ## coverage in robust designs and closed studies, and with traits and stopover
	$(BIN)/python validation/processes.py $(ARGS)
