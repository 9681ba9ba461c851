import numpy as np
from matplotlib import cbook

from edge.report.research import box_of, sensor_shares
from tests.edge.report.nights import at, nights_of, stay


def test_each_sensors_share_as_the_best():
    first_s, last_s = at("2026-06-08 22:00"), at("2026-06-09 22:00")
    every = {"channel_msqi": dict.fromkeys(("Film0", "Film1", "Film2"))}
    records = stay(first_s, first_s + 900, **every) + stay(last_s, last_s + 300, channel="Film1", **every)
    shares = sensor_shares(nights_of(records, "2026-06-10", 2))
    assert [tuple(vars(share).values()) for share in shares] == [
        ("Film0", 30, 75, 0),
        ("Film1", 10, 25, 100),
        ("Film2", 0, 0, 0),
    ]


def test_a_box_has_the_dissertations_whiskers():
    values = np.random.default_rng(0).normal(800, 50, 500)
    box, (expected,) = box_of(np.append(values, np.nan)), cbook.boxplot_stats(values, whis=1.0)
    drawn = [box.low, box.first_quartile, box.median, box.third_quartile, box.high, *box.outliers]
    names = ("whislo", "q1", "med", "q3", "whishi")
    np.testing.assert_allclose(drawn, [*(expected[name] for name in names), *np.sort(expected["fliers"])])
