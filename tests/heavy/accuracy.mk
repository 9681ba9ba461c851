# HeartPy and NeuroKit2 go in a folder of their own, on top of the project's pinned packages.
# A target that wants them depends on .cache/peers/.ready and runs with PYTHONPATH=.cache/peers.
PEERS := .cache/peers

.PHONY: accuracy trials belt-accuracy

SEED ?= 1000

# Simulated sleepers over the whole range of rates, rhythms, faults and postures.
trials: $(READY)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.benchmarks.trials $(SEED)

accuracy: $(PEERS)/.ready
	PYTHONPATH=$(PEERS) OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.benchmarks.accuracy

$(PEERS)/.ready: tests/benchmarks/peers.txt | $(READY)
	rm -rf $(PEERS)
	$(BIN)/pip install --quiet --no-deps --target $(PEERS) --requirement $<
	touch $@

# The breaths that `bednode validate` takes from a belt, against an annotator's.
belt-accuracy: $(READY)
	$(BIN)/python -m tests.benchmarks.belt
