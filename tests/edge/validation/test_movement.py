import numpy as np
import pytest

from edge.dsp.beats import Intervals
from edge.validation.estimates import Estimate
from edge.validation.movement import LabelledMovement, read_movement, score_movement
from hal.errors import InputError
from hal.files.part import Notes


def spans(tmp_path, text):
    (path := tmp_path / "labels.csv").write_text(text)
    return read_movement(path, 1.7e9, Notes()).spans_s.tolist()


def test_the_rates_count_seconds_that_had_a_signal():
    flags = np.zeros(60)
    flags[12:22], flags[50:] = 1, np.nan
    epochs = [Estimate(at, None, Intervals(), moving=flags[at : at + 30]) for at in (0, 30)]
    labelled = LabelledMovement("made up", np.array([[10, 20], [15, 18], [40, 45], [52, 58]]))
    assert score_movement(epochs, labelled) == {
        "moving_s": 15,
        "still_s": 35,
        "detection_rate": 8 / 15,
        "false_alarm_rate": 2 / 35,
        "stretches": 3,
        "stretches_found": 2,
    }


@pytest.mark.parametrize(
    "text",
    [
        "start_s,end_s\n10,12.5\n70,75\n",
        "Turns of Maja\n\nOnset (s);Duration (s);Note\n10;2,5;left\n70;5;\n",
        "10.000000\t12.500000\tturn\n20\t60\tstill\n70\t75\tturn\n",
        "from,to\n0:00:10,0:00:12.5\n0:01:10,0:01:15\n",
        "start_ms,end_ms,moving\n10000,12500,1\n12500,70000,0\n70000,75000,1\n",
        "start,end\n1700000010,1700000012.5\n1700000070,1700000075\n",
    ],
)
def test_reads_stretches_as_people_write_them(tmp_path, text):
    assert spans(tmp_path, text) == [[10, 12.5], [70, 75]]


def test_one_stretch_is_enough(tmp_path):
    assert spans(tmp_path, "start_s,end_s\n10,12\n") == [[10, 12]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("start_s,end_s\n10,12\n70,5\n", "line 3: a stretch needs a start, and an end after it"),
        ("start_s,end_s\n10,12\n70,\n", "line 3: a stretch needs"),
        ("time_s,moving\n0,1\n1,2\n", "Head two of them start_s and end_s"),
    ],
)
def test_bad_labels_are_explained(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        spans(tmp_path, text)
