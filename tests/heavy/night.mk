.PHONY: night-figures night-healthy night-empty night-cost

NIGHT := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.benchmarks.night

# Entries, exits, position, pauses and fading on random sleepers, and events on the real recordings.
night-figures: $(READY)
	$(NIGHT) passages pauses fading recordings

# False alerts in 30 simulated nights, with sighs, slow turns, fidgeting and faint breath. About 20 minutes.
night-healthy: $(READY)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.benchmarks.healthy_nights

# An empty bed for 24 hours under each disturbance.
night-empty: $(READY)
	$(NIGHT) empty

# Processor time of the night stage.
night-cost: $(READY)
	$(NIGHT) cost
