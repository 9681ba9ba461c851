import pytest

from edge.provision import unit
from tests.edge.provision.standins import write_files


@pytest.fixture
def can_start(tmp_path, boot, monkeypatch):
    monkeypatch.setattr(unit, "RESTART_MARK", tmp_path / "mark")

    def install(settings, bus_hz):
        path = write_files(tmp_path, {"bed.toml": f'[source]\ndriver = "ads1x15"\n{settings}'}) / "bed.toml"
        monkeypatch.setattr(unit, "bus_clock_hz", lambda bus: bus_hz)
        unit.boot(path, boot)
        try:
            unit.can_start(path)
        except SystemExit:
            return False
        return True

    return install


def test_a_slow_bus_is_waited_for_until_the_restart_and_no_longer(can_start, boot):
    assert not can_start("", 100_000) and not can_start("", 100_000)
    assert "i2c_arm_baudrate=400000" in (boot / "config.txt").read_text()
    unit.RESTART_MARK.unlink()
    assert can_start("", 100_000)


@pytest.mark.parametrize(("settings", "bus_hz"), [("", None), ("", 400_000), ("rate_hz = 50", 100_000)])
def test_a_version_that_can_start_is_tried_though_a_restart_is_due(can_start, settings, bus_hz):
    assert can_start(settings, bus_hz) and unit.RESTART_MARK.exists()
