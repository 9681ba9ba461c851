.PHONY: kill-soak offline-month latency card-writes installed soak

KILLS ?= 500
DAYS ?= 7

# kill -9 at random moments, with the journal and the subscriber checked after each.
kill-soak: $(READY) system-packages
	$(BIN)/python -m tests.heavy.kills $(KILLS)

# Thirty days of full-sized epochs drain while the node measures in real time.
offline-month: $(READY) system-packages
	$(BIN)/python -m tests.heavy.offline_month

# In real time: how soon the node reconnects, and a subscriber has a state, a heart rate and each epoch.
latency: $(READY) system-packages
	$(BIN)/python -m tests.heavy.latency

# What a node writes to its card, without the raw recorder. Half an hour.
card-writes: $(READY) system-packages
	$(BIN)/python -m tests.heavy.card_writes

# `replay` and `demo` outside the checkout, from a wheel and from a git URL of the last commit.
installed: $(READY)
	$(BIN)/python -m tests.heavy.installed

# Simulated days through `run` with everything on and broker outages: memory, threads, files and writes.
soak: $(READY) system-packages
	$(BIN)/python -m tests.heavy.soak $(DAYS)

# Longer runs of the state machine of commands, kills and disks.
.PHONY: keeping-soak
keeping-soak: $(READY) system-packages
	KEEPING_SEEDS=$(or $(SEEDS),40) $(BIN)/pytest -n 3 tests/e2e/test_keeping_at_random.py
