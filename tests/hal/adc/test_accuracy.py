import numpy as np
import pytest

from hal.sim.bed import SimulatedBed
from hal.sim.scenario import Scenario
from tests.hal.adc import kansas
from tests.hal.adc.rig import Rig


@pytest.mark.parametrize("case", kansas.CASES)
@pytest.mark.long
def test_a_real_recording_keeps_its_intervals(case):
    figures = kansas.figures(case)
    assert figures["hbi_mae_ms"] <= 5
    assert figures["hbi_coverage"] >= 0.9


def test_a_busy_host_still_gives_the_heart_rate():
    beats_s = []
    rig = Rig("ads1x15", SimulatedBed(Scenario(), on_beat=beats_s.append))
    for at_s in np.arange(1, 60, 0.73):
        rig.freeze(at_s, 0.03)
    epoch = [record for record in kansas.records_of(rig, 61) if record["type"] == "epoch"][1]
    true_bpm = 60 / np.diff([beat_s for beat_s in beats_s if 30 <= beat_s < 60]).mean()
    assert rig.health().overruns >= 80
    assert epoch["heart_rate_bpm"] == pytest.approx(true_bpm, abs=1)
