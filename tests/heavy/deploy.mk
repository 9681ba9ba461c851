.PHONY: pins wheelhouse installer computers boot arm

# After a change to the dependencies or constraints.txt.
pins: $(READY)
	$(BIN)/python -m tests.deploy.pins

# Fetches the aarch64 wheels, and has pip resolve each hardware's set from them alone.
wheelhouse: $(READY)
	$(BIN)/python -m tests.heavy.wheelhouse

# First boot, upgrade, rollback and removal in Debian chroots. Needs root and debootstrap.
installer: $(READY)
	$(BIN)/python -m tests.heavy.installer

# Whether wheels exist for Linux, macOS and Windows, on each Python that bednode supports.
computers: $(READY)
	$(PYTHON) -m venv .cache/uv
	.cache/uv/bin/pip install --quiet uv==0.13.15
	$(BIN)/python -m tests.heavy.computers .cache/uv/bin/uv

# Boots cards under QEMU, with real systemd and cloud-init. Needs root, debootstrap and qemu-system-x86.
boot: $(READY) system-packages
	$(BIN)/python -m tests.heavy.boot $(CARDS)

# Replays the real recordings on the Pi's wheels, and compares. Needs root, debootstrap and qemu-user-static.
arm: $(READY)
	$(BIN)/python -m tests.heavy.arm
