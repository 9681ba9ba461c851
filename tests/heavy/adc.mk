.PHONY: adc-missed adc-accuracy adc-losses sampler-cost

ADC_SECONDS ?= 600

# Samples missed in real time, with the emulated ADS1115s, the emulated Lepton and the pipeline running.
adc-missed: $(READY)
	$(BIN)/python -m tests.benchmarks.adc_missed $(ADC_SECONDS) $(OPTIONS)

# A real recording through each emulated converter and its driver.
adc-accuracy: $(READY)
	$(BIN)/python -m tests.benchmarks.adc_accuracy

# The ADS1115 sampler's time for a scan, beside the first release's.
sampler-cost: $(READY)
	$(BIN)/python -m tests.benchmarks.sampler

# The rates that are left at each kind and share of lost samples.
adc-losses: $(READY)
	$(BIN)/python -m tests.benchmarks.losses
