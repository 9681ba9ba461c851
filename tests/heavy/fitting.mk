# JAX is needed only to fit the model, so it goes in a folder of its own.
FITTING := .cache/fitting

.PHONY: fit spliced

# Draws 37,500 nights and fits edge/night/life/weights.json to them. About 75 minutes on two cores.
# Delete .cache/fitting-nights after a change to the features or to the nights.
fit: $(FITTING)/.ready
	PYTHONPATH=$(FITTING) OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.fitting.fit \
		edge/night/life/weights.json --nights .cache/fitting-nights $(OPTIONS)

# Emergencies spliced into the parts of the real recordings that the model was not fitted to.
spliced: $(READY)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.benchmarks.spliced $(OPTIONS)

$(FITTING)/.ready: tests/fitting/libraries.txt | $(READY)
	rm -rf $(FITTING)
	$(BIN)/pip install --quiet --no-deps --target $(FITTING) --requirement $<
	touch $@
