.PHONY: scenes patients

BEDNODE_SHARED ?= ../shared
PLAY := BEDNODE="$(abspath $(BIN))/bednode" OPENBLAS_NUM_THREADS=1 $(BIN)/python

# Emergencies and ordinary bedrooms. Some of them: make scenes OPTIONS="emergencies --seeds 0 1"
scenes: $(READY) | scene-players
	$(PLAY) "$(BEDNODE_SHARED)/scenes/run.py" $(OPTIONS)

# Real patients' rhythms and breathing, through modelled films. One cohort: make patients OPTIONS=ward
patients: $(READY) | scene-players
	$(PLAY) "$(BEDNODE_SHARED)/scenes/patients.py" $(OPTIONS)

.PHONY: scene-players
scene-players:
	@test -d "$(BEDNODE_SHARED)/scenes" || \
		{ echo "There are no scenes in $(BEDNODE_SHARED). Set BEDNODE_SHARED to the reference folder." >&2; exit 2; }

.PHONY: mixed unseen seizures

# Bedrooms drawn at random. Others: make mixed OPTIONS="--first 90000 --count 600"
mixed: $(READY) | scene-players
	$(PLAY) "$(BEDNODE_SHARED)/scenes/mixed.py" $(OPTIONS)

# Real seizures from a wrist, through a modelled bed.
seizures: $(READY) | scene-players
	$(PLAY) "$(BEDNODE_SHARED)/scenes/seizures.py" $(OPTIONS)

# The same judge, with ingredients that the model was not fitted to.
unseen: $(READY) | scene-players
	$(PLAY) -m tests.benchmarks.unseen $(OPTIONS)

.PHONY: decline kit

# Real people's nightly rates, with illnesses planted in them, beside NightSignal's rule.
decline: $(READY) | scene-players
	$(PLAY) "$(BEDNODE_SHARED)/scenes/decline.py" $(OPTIONS)

# The Kansas recording and five scenes, through the NAU7802's emulator and driver.
kit: $(READY) | scene-players
	$(PLAY) -m tests.benchmarks.kit $(OPTIONS)
