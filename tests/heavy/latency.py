"""`make latency`."""

import json
import time
from datetime import datetime

from hal.sim.scenario import Scenario
from tests.heavy.bed import node_and_broker
from tests.support.broker import Subscriber, wait_for
from tests.support.proxy import Proxy

RUN_S = 135


def measure_news():
    with (
        node_and_broker(recorder={"enabled": False}) as (node, broker),
        Subscriber(broker.open_port) as subscriber,
    ):
        started_s, unix_at_zero_s = time.monotonic(), time.time() - time.monotonic()
        node.start("--for", RUN_S)
        subscriber.wait_for("state", lambda state: state["offset_s"] >= RUN_S - 8, RUN_S)
        assert node.wait() == 0, node.log

    def arrivals(leaf):
        for heard in subscriber.on(leaf):
            payload = json.loads(heard.text)
            yield payload, unix_at_zero_s + heard.at_s - datetime.fromisoformat(payload["time"]).timestamp()

    first_state_s = subscriber.on("state")[0].at_s - started_s
    epochs_s = [age_s - 30 for record, age_s in arrivals("history") if record["type"] == "epoch"]
    rated_s = next(state["offset_s"] + age_s for state, age_s in arrivals("state") if state["heart_rate_bpm"])
    heart_s = rated_s - Scenario().script[0].end_s
    print(f"Start to first state: {first_state_s:.1f} s")
    print(f"Lying still to a heart rate in state: {heart_s:.1f} s")
    print(f"End of an epoch to the subscriber: at most {max(epochs_s):.2f} s over {len(epochs_s)} epochs")
    assert len(epochs_s) == RUN_S // 30
    assert max(epochs_s) <= 5
    assert heart_s <= 20
    assert first_state_s <= 3


def measure_reconnection():
    """With the default timers. The short outage ends before the node can notice it."""
    with node_and_broker() as (node, broker), Proxy(broker.port) as proxy:
        node.configure(mqtt={"url": proxy.url})
        node.start().wait_for_log("Connected")
        for outage_s in (6, 45):
            connections = node.log.count("Connected")
            proxy.silent = True
            time.sleep(outage_s)
            proxy.silent, back_s = False, time.monotonic()
            wait_for(lambda before=connections: node.log.count("Connected") > before)
            after_s = time.monotonic() - back_s
            print(f"Link half-open for {outage_s} s: connected {after_s:.1f} s after its return")
            assert after_s <= 30


if __name__ == "__main__":
    measure_reconnection()
    measure_news()
