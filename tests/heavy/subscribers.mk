HOME_ASSISTANT := .cache/home-assistant
HOME_ASSISTANT_PYTHON ?= python3.14

.PHONY: home-assistant ward-benchmark

# Discovery and the examples in a real Home Assistant. It looks for its outward address as it
# starts, so everything runs in a network namespace that has only loopback. Needs Linux and iproute2.
# Its web client will not start without multicast, which stays on loopback too.
home-assistant: $(READY) $(HOME_ASSISTANT)/.ready
	PATH="$$PATH:/usr/sbin:/sbin" unshare --map-root-user --net sh -c \
		'ip link set lo up multicast on && ip route add 224.0.0.0/4 dev lo && \
		exec $(BIN)/pytest -v $(OPTIONS) tests/heavy/home_assistant/check*.py'

$(HOME_ASSISTANT)/.ready: tests/heavy/home_assistant/requirements.txt
	$(HOME_ASSISTANT_PYTHON) -m venv --clear $(HOME_ASSISTANT)
	$(HOME_ASSISTANT)/bin/pip install --quiet --no-deps --no-compile --requirement $<
	touch $@

# 200 publishers come back from a night's outage at once, to the broker of deploy/ward.
# OPTIONS="--backlog-per-s 50" gives the pace of a node left at its default.
ward-benchmark: $(READY)
	$(BIN)/python -m tests.benchmarks.ward $(OPTIONS)
