import importlib.util
import os
import signal
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil
import pytest

from edge.node.adc import open_adc
from edge.settings import Settings
from edge.settings.keys import BadKey, build
from hal.channels import BED_CHANNEL_NAMES, Role
from hal.errors import InputError
from tests.support.needs import recording

FILM = {"name": "Film0", "input": 0}


def settings(driver, **source):
    return build(Settings, {"source": {"driver": driver, **source}}, Path())


@pytest.mark.parametrize("driver", ["ads1x15", "mcc128", "nidaq"])
def test_each_driver_defaults_to_the_bed(driver):
    channels = settings(driver).source.converter.channels
    assert tuple(channel.name for channel in channels) == BED_CHANNEL_NAMES
    assert [channel.role for channel in channels] == [Role.BCG] * 8 + [Role.LOAD] * 4
    assert all(channel.low_v == 0 and 4.999 < channel.high_v <= 5 for channel in channels)


@pytest.mark.parametrize(
    ("driver", "table", "limits_v"),
    [
        ("ads1x15", {"supply_v": 3.3, "range_v": 4.096}, (0, 3.3)),
        ("ads1x15", {"chip": "ads1015", "range_v": 2.048}, (0, 2.047)),
        ("mcc128", {"range_v": 1}, (-1, 32767 / 32768)),
        ("nidaq", {}, (-10, 10)),
    ],
)
def test_a_channel_clips_where_the_converter_does(driver, table, limits_v):
    (channel,) = settings(driver, channels=[FILM], **{driver: table}).source.converter.channels
    assert (channel.low_v, channel.high_v) == pytest.approx(limits_v)


@pytest.mark.parametrize(
    ("driver", "source", "message"),
    [
        ("ads1x15", {"channels": [FILM | {"address": 0x50}]}, r"channels\[1\].address: .*0x48, 0x49"),
        ("ads1x15", {"channels": [FILM | {"input": 4}]}, "0 to 3"),
        ("ads1x15", {"channels": [FILM, FILM | {"name": "Film1"}]}, "already used by 'Film0'"),
        ("ads1x15", {"channels": [FILM, FILM | {"input": 1}]}, "used twice"),
        ("ads1x15", {"channels": [FILM | {"name": "mat"}]}, r"channels\[1\].role: missing"),
        ("ads1x15", {"channels": [FILM | {"name": "a\nb"}]}, "printable"),
        ("ads1x15", {"channels": [FILM | {"role": "load"}]}, "no pulse sensor"),
        ("ads1x15", {"channels": [FILM | {"low_v": 2, "high_v": 1}]}, "above low_v"),
        ("ads1x15", {"ads1x15": {"range_v": 5}}, "6.144, 4.096"),
        (
            "mcc128",
            {"channels": [{"name": f"bcg{n}", "input": 0, "address": n} for n in range(3)]},
            "2 boards",
        ),
        ("nidaq", {"channels": [FILM | {"address": 1}]}, "left out"),
        ("nidaq", {"nidaq": {"server": "http://pc"}}, "HOST:PORT"),
        ("nidaq", {"nidaq": {"server": "pc:70000"}}, "HOST:PORT"),
        ("nidaq", {"nidaq": {"module": "Mod1/ai0"}}, "NI MAX"),
        ("nidaq", {"nidaq": {"cert_file": "a"}}, "key_file: missing"),
        ("nidaq", {"nidaq": {"cert_file": "a", "key_file": "b"}}, "ca_file: missing"),
    ],
)
def test_a_mistake_in_the_wiring_is_named(driver, source, message):
    with pytest.raises(BadKey, match=message):
        settings(driver, **source)


@pytest.mark.parametrize(
    ("driver", "source", "message"),
    [
        ("ads1x15", {"emulate": True, "rate_hz": 250}, "source.rate_hz = 134"),
        ("ads1x15", {"emulate": True, "channels": [FILM | {"low_v": 6}]}, "outside the converter's"),
        ("mcc128", {"emulate": True, "files": ["absent.csv"]}, "absent.csv"),
        ("nidaq", {"nidaq": {"server": "127.0.0.1", "ca_file": "absent.pem"}}, "ca_file"),
    ],
)
def test_what_cannot_work_is_refused_at_open(driver, source, message):
    with pytest.raises(InputError, match=message):
        open_adc(settings(driver, **source))


def test_a_missing_extra_names_the_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "daqhats", None)
    assert importlib.util.find_spec("daqhats") is None
    with pytest.raises(InputError, match=r"pip install '\.\[mcc128\]'"):
        open_adc(settings("mcc128"))


def test_an_absent_bus_is_a_fault_and_time_goes_on():
    with closing(open_adc(settings("ads1x15", ads1x15={"bus": 255}))) as source:
        assert source.rate_hz == 125
        block = next(block for block in source.blocks() if block.first_index and source.health().restarts)
        assert block.volts.shape == (12, 0)
        assert "dtparam=i2c_arm=on" in source.health().faults[0]
        assert source.health().missed_samples == block.first_index


def test_a_recording_feeds_the_emulator_and_a_killed_sampler_leaves_a_gap():
    others = set(psutil.Process().children())
    files = [str(recording("kansas_loadcells"))]
    with closing(open_adc(settings("mcc128", emulate=True, files=files))) as source:
        assert [channel.name for channel in source.channels] == [f"LC_BCG{n}" for n in range(4)]
        blocks = (block for block in source.blocks() if block.volts.size)
        last = next(blocks)
        assert np.ptp(last.volts) > 0.02
        (sampler,) = set(psutil.Process().children()) - others
        os.kill(sampler.pid, signal.SIGKILL)
        while (block := next(blocks)).first_index == last.end_index:
            last = block
        assert block.first_index - last.end_index >= 0.5 * source.rate_hz
        assert source.health().missed_samples >= block.first_index - last.end_index
    assert set(psutil.Process().children()) <= others
