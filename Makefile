PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
BASE := $(VENV)/.base
READY := $(VENV)/.ready

.PHONY: test test-quick test-long lint demo system-packages generated

# Side by side, so that neither installing nor linting leaves a core idle.
test:
	$(MAKE) --no-print-directory --jobs=2 test-quick lint

# The tests start hundreds of processes. Where Python may not keep bytecode, each would compile it all again.
test-quick: system-packages $(READY)
	$(BIN)/python -m compileall -q edge hal
	$(BIN)/pytest -n 3 --dist worksteal -m "not long"

test-long: $(READY) system-packages
	$(BIN)/pytest -n 3 --dist worksteal -m long

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

demo: $(BASE)
	$(BIN)/bednode demo

# The JSON Schema and the reference pages that are made from the source.
generated: $(READY)
	$(BIN)/python -m tests.support.generated

system-packages:
	tests/support/install-system-packages.sh

$(BASE): pyproject.toml constraints.txt edge/__init__.py
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	touch $@

# pip would compile on one core, and the libraries' own tests too. A file that fails is compiled when it is used.
$(READY): $(BASE)
	$(BIN)/pip install --quiet --no-compile --constraint constraints.txt --editable '.[dev]'
	-$(BIN)/python -m compileall -qq -j 0 -x '/tests/' $(VENV)/lib
	touch $@

# Soaks, benchmarks and heavy checks, one file a subject.
include $(wildcard tests/heavy/*.mk)
