.PHONY: heart-accuracy report-picture report-cost days-accuracy

# Heart variability against the truth, and the pressure fit on made-up sleepers.
heart-accuracy: $(READY)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.benchmarks.heart

# docs/report.png, from a simulated night.
report-picture: $(READY)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.heavy.report_picture docs/report.png

# The cost of upgrading, exporting, reporting on and erasing from a long journal.
report-cost: $(READY)
	$(BIN)/python -m tests.benchmarks.report

# Nights against days on made-up series: planted links that are found, and false ones.
days-accuracy: $(READY)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.benchmarks.days 200 2026
