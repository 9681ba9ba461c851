import math

import pytest

from edge.night.life.evidence import Evidence

SECONDS = {"h": (1, 0), "g": (0, 1), ".": (0, 0), "?": (0.4, 0.45), "w": (0.3, 0.675)}


def weighed(seconds, evidence=None):
    """A letter a second: heard, gone, hidden, in doubt, or weakly gone."""
    evidence = evidence or Evidence()
    for end_s, second in enumerate(seconds, 1):
        evidence = evidence.after(end_s, *SECONDS[second])
    return evidence


@pytest.mark.parametrize(
    ("seconds", "gone_s", "gap_s"),
    [
        ("g" * 10, 10, 10),
        ("g" * 10 + "." * 100 + "g" * 5, 15, 15),
        ("w" * 10 + "?" * 10, 5, 5),
        ("g" * 20 + "h" * 3 + "g" * 2, 20.5, 2),
        ("g" * 500 + "h" * 10, 0, 0),
        ("g" * 20 + "hhhhh..hhhhh", 0, 0),
        ("g" * 20 + "hhhhh?hhhhh", 12.5, 0),
    ],
    ids=["adds", "movement", "doubt", "lone breath", "sustained", "through a twitch", "a broken run"],
)
def test_evidence_adds_up_and_only_the_sign_drains_it(seconds, gone_s, gap_s):
    evidence = weighed(seconds)
    assert (evidence.gone_s, evidence.gap_s) == pytest.approx((gone_s, gap_s))


def test_only_what_hid_the_sign_before_it_was_missed_is_a_veil():
    assert [weighed(each).veiled_s for each in ("hh....ggg", "hhgg....g", "....hggg")] == [4, 0, 0]


def test_a_gap_has_no_end_while_it_lasts():
    heard = "h" * 10
    assert weighed(heard + "ggggg").missing_span_s(4, 17) == (10, math.inf)
    assert weighed(heard + "ggggghh").missing_span_s(4, 17) == (10, 15)
    assert (
        weighed(heard + "ggh").missing_span_s(4, 17)
        == weighed("ggggg").missing_span_s(4, 17)
        == (-math.inf, -math.inf)
    )


def test_it_carries_on_from_a_checkpoint():
    evidence = weighed("g" * 5, Evidence(*weighed("h" * 10 + "g" * 12).stored(22)))
    assert (evidence.gone_s, evidence.gone_from_s, evidence.sustained_at_s) == (17, -12, -12)


def test_five_lone_breaths_a_minute_add_up_and_pairs_between_short_pauses_do_not():
    assert weighed(("hhhh" + "g" * 8) * 5).gone_s > 25
    assert weighed(("h" * 9 + "g" * 10) * 20).gone_s == 10
