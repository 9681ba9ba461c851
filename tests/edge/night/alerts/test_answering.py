"""An alarm is seen through: by its id, with a name, once for one emergency, and again if it lasts."""

import pytest

from edge.night.alerts.standing import StandingAlerts
from edge.night.handover import for_next_stay
from edge.night.summary import NightSummary
from edge.records.alerts import unanswered_priority
from edge.records.command import CommandRefused
from tests.edge.night.alerts.evidence import ABSENT, Bedside


def listed(bed):
    return {each["name"]: each for each in bed.watch.standing.listed()}


def calls(bed):
    return unanswered_priority(
        {"alerts": bed.watch.standing.listed(), "paused_s": bed.watch.standing.paused_s}
    )


def test_an_answer_names_its_occurrence_and_its_sender():
    bed = Bedside().play(20).play(35, breathing=ABSENT)
    first = listed(bed)["no_breathing"]["id"]
    assert listed(bed.restart())["no_breathing"]["id"] == first
    bed.play(20).play(35, breathing=ABSENT)
    for stale in ({"id": first}, {"id": first, "alert": "no_breathing"}, {"alert": "all", "by": "a\nb"}):
        with pytest.raises(CommandRefused):
            bed.obey("acknowledge", **stale)
    second = listed(bed)["no_breathing"]["id"]
    bed.obey("acknowledge", alert="no_breathing", id=second, by="Ada")
    assert listed(bed)["no_breathing"]["acknowledged_by"] == "Ada"
    told = [(each["event"], each["by"]) for each in bed.play(20).events if each["id"] == second]
    assert told == [("no_breathing", None), ("acknowledged", "Ada"), ("no_breathing_cleared", None)]


def test_one_emergency_needs_one_answer_and_a_graver_one_calls_anew():
    bed = Bedside().play(20).play(35, breathing=ABSENT)
    assert listed(bed)["breathing_pause"]["covered_by"] == "no_breathing"
    assert calls(bed.obey("acknowledge", alert="no_breathing")) is None
    assert calls(bed.play(35, ABSENT, ABSENT)) == "high" and listed(bed)["no_breathing"]["covered_by"]
    bed.play(30, ABSENT, ABSENT).obey("acknowledge", alert="no_vital_signs")
    assert calls(bed) is None and not listed(bed.play(20))


def test_an_arrest_that_ended_unseen_needs_one_answer():
    bed = Bedside().play(20).play(70, ABSENT, ABSENT).play(20)
    assert [name for name, each in listed(bed).items() if not each["covered_by"]] == ["no_vital_signs"]
    assert not listed(bed.obey("acknowledge", alert="no_vital_signs"))


def test_it_escalates_unanswered_and_calls_again_while_it_lasts():
    bed = Bedside(escalate_s=60).play(20).play(100, breathing=ABSENT).obey("acknowledge", alert="all")
    assert bed.times_s("escalated") == [bed.times_s("no_breathing")[0] + 60]
    assert calls(bed.play(60, breathing=ABSENT).restart().play(55, breathing=ABSENT)) is None
    assert calls(bed.play(5, breathing=ABSENT)) == "high" and not listed(bed)["no_breathing"]["escalated"]
    assert bed.times_s("reminded") == [240] and bed.play(60, breathing=ABSENT).times_s("escalated")[1:] == [
        300
    ]


def test_an_emergency_that_grows_graver_is_escalated_no_later():
    bed = Bedside(escalate_s=60).play(20).play(120, ABSENT, ABSENT)
    assert bed.times_s("escalated") == [bed.times_s("no_heartbeat")[0] + 60]


@pytest.mark.parametrize("discharged", [False, True])
def test_an_emergency_that_came_and_went_in_a_pause_is_listed_and_journalled(discharged):
    bed = Bedside().play(20).obey("pause", seconds=900).play(40, breathing=ABSENT).play(20).restart().play(5)
    if discharged:
        bed.watch.standing.end_stay()
        bed.events += bed.watch.take_events()
        bed.watch.standing = StandingAlerts((), for_next_stay({"alerts": bed.watch.checkpoint()})["alerts"])
    else:
        bed.obey("resume")
    assert bed.listed == [("no_breathing", False, True)] and calls(bed) == "high"
    assert bed.names[-2:] == ["no_breathing", "no_breathing_cleared"]


def test_a_drill_goes_the_whole_way_ends_and_hides_nothing():
    bed = Bedside(escalate_s=60).play(20).obey("test", by="Ada").play(65)
    assert listed(bed)["test"]["escalated"] and not bed.watch.alarmed
    assert list(listed(bed.play(35, breathing=ABSENT)))[:2] == ["no_breathing", "test"]
    assert "test" not in listed(bed.obey("acknowledge", alert="test")) and calls(bed) == "high"
    assert "test" in listed(bed.obey("test").play(295)) and "test" not in listed(bed.play(5))
    summary = NightSummary()
    for event in bed.events:
        summary.add(event, 0)
    assert "test" not in summary.figures()["alerts"]
    with pytest.raises(CommandRefused, match="paused"):
        bed.obey("pause", seconds=60).obey("test")
