.PHONY: hold-release

# Adds a release to tests/releases, from what its own code writes: make hold-release COMMIT=v1.1
hold-release: $(READY) system-packages
	$(BIN)/python -m tests.releases.hold $(COMMIT)
