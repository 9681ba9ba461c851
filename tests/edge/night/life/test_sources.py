import pytest

from edge.dsp.heartbeat.search import search
from edge.dsp.heartbeat.whiten import Pulse
from edge.dsp.readings import Rate, Reading
from edge.night.life.sources import Rivals, Sources
from tests.edge.dsp.waves import beat_times, beats


def own(heart_bpm, breathing_bpm, rivals, sources=None):
    reading = (sources or Sources(60, 14)).own(Reading(Rate(heart_bpm), Rate(breathing_bpm)), rivals)
    return tuple(rate.bpm or rate.reason for rate in (reading.heart, reading.breathing))


@pytest.mark.parametrize(
    ("heard", "rivals", "given"),
    [
        ((200, 30), Rivals(), (200, 30)),
        ((70, 14), Rivals(thumping=True), ("machine", 14)),
        ((63, 14), Rivals(thumping=True), (63, 14)),
        ((140, 26), Rivals(0.1), (140, 26)),
        ((140, 26), Rivals(0.1, beat_heard=False, breath_heard=False), ("not_alone", "not_alone")),
        ((140, 15), Rivals(0.3), ("not_alone", 15)),
        ((60, 14), Rivals(1.0), ("not_alone", "not_alone")),
    ],
    ids=str,
)
def test_a_rate_that_may_be_anothers_must_carry_on_from_the_sleepers(heard, rivals, given):
    assert own(*heard, rivals) == given


def test_a_heart_that_jumps_beside_a_pump_is_known_by_its_shape():
    usual, slowed = (beats(beat_times([period_s], 30), 30) for period_s in (1.0, 2.4))
    sources, rivals = Sources(), Rivals(thumping=True)
    for wave, bpm, given in ((usual, 60, 60), (-slowed[:, ::-1], 25, None), (slowed, 25, 25)):
        reading = Reading(Rate(bpm), Rate(14), beat=search(Pulse(wave), None))
        assert sources.own(reading, rivals).heart.bpm == given


def test_the_sleepers_rate_is_followed_beside_a_pump_and_the_pumps_is_not_learnt():
    sources, rivals = Sources(60, 14), Rivals(thumping=True)
    assert [own(bpm, 14, rivals, sources)[0] for bpm in (90, 65, 90, 70, 90)] == [
        "machine",
        65,
        "machine",
        70,
        "machine",
    ]
