"""The seizure diary, as one page to print."""

from collections.abc import Sequence
from datetime import datetime

from edge.records.envelope import Body
from edge.report import words
from edge.report.local_time import LocalTime
from edge.report.marks import COLOURS
from edge.report.page import Heading, templates
from edge.report.summary import UNKNOWN
from edge.review.diary import Hours

# A page holds this many lines. A note takes one more for each so many characters.
_MOST_LINES, _NOTE_WIDTH = 30, 120
_KINDS = {"jerks": "Rhythmic jerking", "heart_rate_surge": "Heart rate surge"}


def render_diary(
    rows: Sequence[Body], spent: Hours, span_s: tuple[float, float], clock: LocalTime, heading: Heading
) -> str:
    seizures = [row for row in rows if row["kind"] not in ("medication", "note")]
    shown, lines = [], 0
    # If there are too many, the latest stay.
    for row in reversed(rows):
        lines += 1 + -(-len(row["note"] or "") // _NOTE_WIDTH)
        if lines > _MOST_LINES:
            break
        when = clock.day_and_time(datetime.fromisoformat(row["time"]).timestamp())
        shown.append(row | {"when": when, "what": _KINDS.get(row["kind"]) or row["kind"].capitalize()})
    return (
        templates()
        .get_template("diary.html")
        .render(
            heading=heading,
            period=" to ".join(map(clock.day_and_time, span_s)),
            made=clock.day_and_time(heading.made_s),
            rows=shown[::-1],
            left_off=len(rows) - len(shown),
            confirmed=sum(row["marked"] == "seizure" for row in seizures),
            missed=sum(row["marked"] == "seizure" and not row["raised"] for row in seizures),
            unconfirmed=sum(
                row["raised"] and row["marked"] not in ("seizure", "false_alarm") for row in seizures
            ),
            false=sum(row["marked"] == "false_alarm" for row in seizures),
            spent=spent,
            colours=COLOURS,
            words=words,
            unknown=UNKNOWN,
        )
    )
