"""A stay's stored nights, for the rule that the node applies each morning."""

from collections.abc import Iterator, Mapping
from datetime import date
from pathlib import Path
from typing import Any

from edge.night.decline import MEASURES, Decline
from edge.records.envelope import Body
from edge.store.journal import read_records
from edge.store.stays import Stay

Nights = Mapping[date, Mapping[str, Any]]


def stored_nights(data_dir: Path, stay: Stay) -> Nights:
    records = read_records(data_dir, None, None, ["night"], beats=False)
    own = (record for record in records if stay.owns(record["stay"]) and record["date"])
    return {date.fromisoformat(record["date"]): record for record in own}


def judged(nights: Nights, decline: Decline) -> Iterator[Body]:
    """A line for each night, oldest first. `decline` is left as it stood after the last."""
    for day, figures in sorted(nights.items()):
        unusual = decline.judge(day, figures)
        usual = {name: found.middle for name in MEASURES if (found := decline.usual(name))}
        yield {
            "type": "trend",
            "date": day.isoformat(),
            "unusual": unusual,
            "judged": decline.judged_on == day,
            "detail": decline.describe() or None,
            **{name: figures.get(name) for name in MEASURES},
            "usual": {name: round(middle, 1) for name, middle in usual.items()},
        }
