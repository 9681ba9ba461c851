import pytest

from tests.heavy.home_assistant.driver import RealHomeAssistant
from tests.heavy.home_assistant.script import Script
from tests.support.node import NodeProcess
from tests.support.ward import WardBroker, WardClient


@pytest.fixture
def broker(tmp_path):
    ward = WardBroker(tmp_path, ["bed-1"])
    acl = ward.folder / "acl"
    acl.write_text(acl.read_text().replace("#topic write bednode/+/command", "topic write bednode/+/command"))
    with ward:
        yield ward


@pytest.fixture
def home(tmp_path, broker):
    with RealHomeAssistant(tmp_path, broker) as real:
        yield real
        complaints = real.look()["complaints"]
    assert not [line for line in complaints if "bed" in line.lower() or "template" in line.lower()]


@pytest.fixture
def node(tmp_path, broker):
    tables = {"node": {"trust_clock": "always"}, "source": {"speed": 4}, "mqtt": broker.login("bed-1")}
    with NodeProcess(tmp_path, **tables, homeassistant={"area": "Attic"}) as process:
        yield process


@pytest.fixture
def script(broker, home):
    with WardClient(broker.login("bed-1"), ["bednode/bed-1/command"]) as client:
        script = Script(client, home)
        script.status("online")
        script.announce(area="Attic")
        script.settle()
        yield script
