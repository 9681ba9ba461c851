.PHONY: adc-missed adc-accuracy

ADC_SECONDS ?= 600

# Samples missed in real time, with the emulated ADS1115s, the emulated Lepton and the pipeline running.
adc-missed: $(READY)
	$(BIN)/python -m tests.benchmarks.adc_missed $(ADC_SECONDS) $(OPTIONS)

# A real recording through each emulated converter and its driver.
adc-accuracy: $(READY)
	$(BIN)/python -m tests.benchmarks.adc_accuracy
