import dataclasses
import subprocess
import sys

import grpc
import pytest

from hal.adc.nidaq import Nidaq
from hal.adc.nidaq_setup import check_tls_files
from hal.errors import DeviceError, InputError
from tests.hal.adc.rig import Rig
from tests.support.needs import ROOT, program


@pytest.fixture
def rig():
    with Rig("nidaq") as rig:
        yield rig


def test_the_dissertations_pinout_is_the_default(rig):
    rig.run(12)
    assert rig.device.tasks["bednode-bed-1"].pins == [4, 5, 6, 7, 9, 11, 13, 15, 8, 10, 12, 14]
    assert (rig.faults, rig.present(0.02, 12).min()) == ([], 1)
    assert rig.worst_error_v() < 0.002
    assert rig.health().measured_rate_hz == pytest.approx(250 * (1 - 30e-6), abs=0.005)
    rig.source.close()
    assert rig.device.tasks == {}


@pytest.mark.parametrize(
    ("call", "code", "cause"),
    [
        *(("ReadAnalogF64", code, "not fetched in time") for code in (-200279, -200361)),
        ("ReadAnalogF64", -200284, "sends no samples"),
        *(("ReadAnalogF64", code, "cannot be reached") for code in (-201390, -201003)),
        *(("ReadAnalogF64", code, "aborted") for code in (-50405, -88709)),
        ("ReadAnalogF64", -12345, "Emulated failure"),
        *(
            ("ReserveNetworkDevice", code, "cannot be reached")
            for code in (-201250, -201251, -201252, -201253)
        ),
        *(("ReserveNetworkDevice", code, "take_reservation") for code in (-201420, -201273)),
        ("StartTask", -201388, "not reserved"),
        ("StartTask", -50103, "Another task is using"),
        ("CreateTask", -200089, "node.name"),
        ("CreateAIVoltageChan", -200220, "source.nidaq.module"),
        ("CreateAIVoltageChan", -200170, "source.channels"),
    ],
)
def test_each_status_code_is_explained_and_survived(rig, call, code, cause):
    rig.set(1.2, rig.device, failures={"ReadAnalogF64": -50405, call: code})
    rig.set(2.4, rig.device, failures={})
    rig.run(5).assert_recovered(3.6, cause)
    assert any(cause in fault and str(code) in fault for fault in rig.faults)
    assert bool(rig.health().overruns) == (code in (-200279, -200361))
    assert rig.present(1.6, 2.4).max() == 0


def test_the_chassis_drops_off_wifi_and_is_reserved_again(rig):
    rig.set(2.2, rig.device, chassis_online=False)
    rig.set(60, rig.device, chassis_online=True)
    rig.run(80).assert_recovered(76, "Wi-Fi")
    assert rig.present(2.6, 60).max() == 0
    assert 6 <= rig.health().errors <= 9


def test_a_short_delay_loses_nothing_and_a_long_one_overruns(rig):
    rig.freeze(1.2, 1.8)
    rig.freeze(6.2, 45)
    assert rig.run(6).health().missed_samples == 0
    rig.run(55).assert_recovered(53, "-200279")


def test_a_server_that_goes_away_leaves_a_stale_task_that_is_cleared(rig):
    rig.run(2).device.stop()
    rig.run(6)
    assert rig.device.tasks["bednode-bed-1"].started_s
    rig.device.serve()
    rig.run(22).assert_recovered(20, "server_config.json")


def test_no_call_waits_for_ever_on_a_stalled_server(rig):
    running, fresh = Nidaq(rig.setup), Nidaq(dataclasses.replace(rig.setup, timeout_s=0.2))
    running.start()
    rig.device.stalled = True
    with pytest.raises(DeviceError, match="DEADLINE_EXCEEDED"):
        fresh.start()
    fresh.stop()
    rig.device.stalled = False
    assert len(running.read(10)) == 120
    running.stop()


def test_a_read_that_stalls_is_a_gap():
    with Rig("nidaq", nidaq={"timeout_s": 0.5}) as rig:
        rig.set(1.2, rig.device, stalled=True)
        rig.set(1.8, rig.device, stalled=False)
        rig.run(20).assert_recovered(18, "DEADLINE_EXCEEDED")


@pytest.mark.parametrize("take", [False, True])
def test_another_hosts_reservation_is_taken_only_when_allowed(take):
    with Rig("nidaq", nidaq={"take_reservation": take}) as rig:
        rig.device.reserved_by = "other"
        rig.run(4)
        assert (bool(rig.faults), rig.device.reserved_by) == ((False, "this") if take else (True, "other"))


def test_a_chassis_that_needs_no_reservation_works(rig):
    rig.device.reserved_by, rig.device.failures = "this", {"ReserveNetworkDevice": -200197}
    assert rig.run(2).faults == []


@pytest.mark.parametrize(("terminals", "works"), [("differential", False), ("rse", True)])
def test_the_9205_needs_single_ended_inputs(terminals, works):
    with Rig("nidaq", nidaq={"terminals": terminals}) as rig:
        rig.device.model = "9205"
        rig.run(4)
        assert rig.present(0.1, 1).min() == works
        assert works or "source.nidaq.terminals" in rig.faults[0]


def test_without_a_server_or_nis_driver_the_way_out_is_named(rig):
    with pytest.raises(DeviceError, match="none for the Raspberry Pi"):
        Nidaq(dataclasses.replace(rig.setup, server=None)).start()


@pytest.mark.parametrize(
    ("server", "target"),
    [("pc", "pc:31763"), ("pc:1", "pc:1"), ("[::1]", "[::1]:31763"), ("[::1]:2", "[::1]:2")],
)
def test_the_port_defaults_to_nis(rig, server, target):
    assert dataclasses.replace(rig.setup, server=server).target == target


@pytest.fixture(scope="module")
def pem(tmp_path_factory):
    folder = tmp_path_factory.mktemp("certs")
    for name in ("server", "node", "stranger"):
        command = (
            "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 3650 "
            f"-subj /CN={name} -addext subjectAltName=IP:127.0.0.1 -keyout {name}.key -out {name}.crt"
        )
        subprocess.run([program("openssl"), *command.split()], cwd=folder, check=True, capture_output=True)
    return folder


@pytest.mark.parametrize(
    ("trusted", "identity", "works"),
    [
        ("server", "node", True),
        ("stranger", "node", False),
        ("server", "stranger", False),
        (None, None, False),
    ],
)
def test_mutual_tls(pem, trusted, identity, works):
    key, certificate, node = ((pem / name).read_bytes() for name in ("server.key", "server.crt", "node.crt"))
    files = {"ca_file": f"{trusted}.crt", "cert_file": f"{identity}.crt", "key_file": f"{identity}.key"}
    table = {"server": "127.0.0.1", **{key: str(pem / name) for key, name in files.items() if trusted}}
    with Rig(
        "nidaq", nidaq=table, credentials=grpc.ssl_server_credentials([(key, certificate)], node, True)
    ) as rig:
        rig.run(4)
        assert rig.present(0.1, 1).min() == works
        assert works or "ca_file" in rig.faults[0]


@pytest.mark.parametrize(
    ("ca", "key", "named"),
    [
        ("absent", "node.key", "ca_file"),
        ("node.key", "node.key", "ca_file"),
        ("node.crt", "server.key", "cert_file"),
    ],
)
def test_unusable_tls_files_are_refused(rig, pem, ca, key, named):
    setup = dataclasses.replace(rig.setup, ca_file=pem / ca, cert_file=pem / "node.crt", key_file=pem / key)
    with pytest.raises(InputError, match=f"source.nidaq.{named}"):
        check_tls_files(setup)


# Only the system's resolver knows the name 127.1, as only it knows `.local` names.
BY_THE_SYSTEM_S_NAME = """
import dataclasses, fcntl, socket, struct, sys
from edge.settings.source import SourceSettings
from hal.adc.nidaq import Nidaq

SIOCSIFFLAGS, IFF_UP = 0x8914, 1
fcntl.ioctl(socket.socket(), SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", IFF_UP))
server = socket.create_server(("127.0.0.1", 31763))
setup = SourceSettings(driver="nidaq").converter.setup()
try:
    Nidaq(dataclasses.replace(setup, server="127.1", timeout_s=1)).start()
except Exception as error:
    print(error, file=sys.stderr)
server.settimeout(5)
server.accept()
"""


def test_the_server_s_name_is_looked_up_by_the_system(monkeypatch):
    # With nothing but loopback, a resolver that asks a name server reaches none.
    isolated = ["unshare", "--map-root-user", "--net"]
    if sys.platform != "linux" or subprocess.run([*isolated, "true"], check=False).returncode:
        pytest.skip("needs a network namespace")
    monkeypatch.delenv("GRPC_DNS_RESOLVER", raising=False)
    subprocess.run([*isolated, sys.executable, "-c", BY_THE_SYSTEM_S_NAME], check=True, cwd=ROOT)
