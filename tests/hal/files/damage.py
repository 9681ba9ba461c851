"""Sound files of every kind, ways to damage them, and what must hold of reading the result."""

import gzip
import warnings

import numpy as np

from hal.channels import Channel, Role
from hal.errors import InputError
from hal.files import ReadOptions, open_recording
from hal.files.writing import write_recording
from tests.hal.files.signals import NAMES, lvm, lvm_segment, save, table, volts
from tests.hal.files.test_edf import save_edf
from tests.support.arrays import ArraySource

_WORDS = [
    *(bytes([byte]) for byte in b'\0\n\r\t ,;.-+:"#019eE\xff\x14'),
    *(b"nan", b"inf", b"1e308", b"-1e308", b"1e-320", b"99999999", b"0       ", b"-1      ", b"\xef\xbb\xbf"),
    *(
        b"2026-02-30",
        b"0000-00-00",
        b"24:61:61",
        b"X_Value",
        b"Channels\t",
        b"***Start_Special***\n",
        b"EDF+D",
    ),
    *("²".encode(), "٣".encode(), b"***End_of_Header***\n", b"time", b"ECG", b"[load]"),
]
OPTIONS = [
    *[ReadOptions()] * 4,
    *[ReadOptions(rate_hz=100)] * 3,
    ReadOptions(channels=("2",)),
    ReadOptions(rate_hz=100, channels=("2",), time_column="none"),
    ReadOptions(decimal="comma", date_order="mdy", time_unit="ms"),
    ReadOptions(time_column="1", channels=("3",), encoding="cp1251"),
    ReadOptions(only_reference="2"),
]


def sound_files(folder):
    values = volts(60)
    texts = [
        table(values),
        ["Bed 3", "", *table(values, separator=";", decimal=",")],
        table(values, time=lambda s: f"14/03/2026 23:59:{59 + s:06.3f}"),
        table(values, ("date,time", *NAMES), lambda s: f"2026-03-14,10:00:{s:05.2f} PM"),
        table(values, None, lambda s: f"{1.7e12 + 1000 * s:.0f}", " "),
        table(values[:1], ["bcg"], None),
        lvm(values) + lvm_segment(values, time="22:00:02.5"),
        lvm(values, "Multi"),
        lvm(values, "One", ","),
    ]
    contents = [save(folder / "sound", lines).read_bytes() for lines in texts]
    contents += [contents[0].decode().encode("utf-16"), gzip.compress(contents[0], mtime=0)]
    channels = [Channel(name, Role.BCG) for name in NAMES]
    for name in ("own.edf", "own.bdf"):
        write_recording(folder / name, ArraySource(values, channels, 20), 1.8e9)
    save_edf(folder / "other.edf", {"bcg": 10, "LC_COP0": 3, "ECG": 25})
    return contents + [(folder / name).read_bytes() for name in ("own.edf", "own.bdf", "other.edf")]


def damaged(content, rng):
    """`rng` is a `random.Random`."""
    content = bytearray(content)
    for _ in range(rng.choice((1, 1, 1, 1, 2, 5))):
        at = rng.randrange(1 + min(len(content), rng.choice((100, 1300, 1300, len(content), len(content)))))
        word, length = rng.choice(_WORDS), rng.choice((1, 2, 8, 40, 400))
        match rng.randrange(9):
            case 0:
                del content[at : at + length]
            case 1:
                content[at:at] = word
            case 2:
                content[at:at] = content[at : at + length] * rng.choice((1, 30))
            case 3:
                del content[at:]
            case 4:
                content = content.replace(bytes(content[at : at + 1]) or b"0", word)
            case _:
                content[at : at + len(word)] = word
    return bytes(content)


def is_read_or_refused(path, options):
    """Return whether it was read. Raises for anything but a one-line message or sound blocks."""
    try:
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            recording = open_recording([path], options)
            assert 0 < recording.rate_hz < np.inf and 0 < recording.duration_s < np.inf
            reached = 0
            for block in recording.blocks():
                assert block.first_index >= reached and len(block.volts) == len(recording.channels)
                assert not np.isinf(block.volts).any()
                reached = block.end_index
            assert reached == round(recording.duration_s * recording.rate_hz)
    except InputError as error:
        assert str(error).startswith(str(path)) and "\n" not in str(error)
        return False
    return True
