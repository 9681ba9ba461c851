"""Reads from the journal what a review is about: one stay's records, and the limits that hold for it."""

import contextlib
import math
from dataclasses import replace
from typing import Any, NamedTuple, cast

from edge.night.alerts.limits import LimitsInForce
from edge.night.day import LocalDay
from edge.records.alerts import ALERTS
from edge.review.episodes import review
from edge.review.stored import Stored, sort_records
from edge.settings import Settings
from edge.settings.keys import BadKey
from edge.store import layout
from edge.store.disk_errors import DISK_ERRORS
from edge.store.journal import read_records
from edge.store.recall import recall
from edge.store.stay_book import read_register
from edge.store.stays import Stay
from hal.errors import InputError

# The signal is kept from this long before an episode until this long after it.
_MARGIN_S = 120
# An alert that began up to this long before a span is found in it.
_LEAD_S = 900


class Subject(NamedTuple):
    stay: Stay
    stored: Stored
    in_force: LimitsInForce
    # Whether any of the records come from something other than a real bed.
    simulated: bool


def read_subject(
    settings: Settings, since_s: float | None, until_s: float | None, stay_name: str | None
) -> Subject:
    register, sources = read_register(settings), set[str | None]()
    stay = register.current if stay_name is None else register.find(stay_name)
    records = read_records(settings.node.data_dir, since_s, until_s, ("epoch", "event"), beats=False)

    def own(record: dict[str, Any]) -> bool:
        if stay.owns(record["stay"]):
            sources.add(record["source"])
        return stay.owns(record["stay"])

    stored = sort_records(filter(own, records))
    return Subject(stay, stored, limits_in_force(settings, stay), bool(sources - {"sensors", None}))


def is_notable(settings: Settings, from_s: float, to_s: float) -> bool:
    """Whether a `high` alert, a mark or a near miss is near this span. True if that cannot be told."""
    try:
        records = read_records(settings.node.data_dir, from_s - _LEAD_S, to_s + _LEAD_S, beats=False)
        stored, limits = (
            sort_records(records),
            limits_in_force(settings, read_register(settings).current).limits,
        )
    except InputError:
        return (settings.node.data_dir / layout.JOURNAL_FILE).exists()
    return any(
        (episode.marks or not episode.raised or (episode.alert and ALERTS[episode.alert].priority == "high"))
        and episode.from_s < to_s + _MARGIN_S
        and (episode.to_s or (math.inf if episode.raised else episode.from_s)) > from_s - _MARGIN_S
        for episode in review(stored, limits, LocalDay(settings.night))
    )


def limits_in_force(settings: Settings, stay: Stay) -> LimitsInForce:
    """As the node has them for this stay. Raises InputError if that cannot be told."""
    alerts = settings.alerts
    with contextlib.suppress(BadKey):
        alerts = replace(alerts, profile=cast(Any, stay.profile or alerts.profile))
    try:
        checkpoint = recall(settings.node.data_dir).checkpoint
    except DISK_ERRORS as error:
        raise InputError(f"The limits in {settings.node.data_dir} cannot be read ({error}).") from None
    own = checkpoint if checkpoint and stay.owns(checkpoint.get("stay")) else {}
    return LimitsInForce(alerts, own.get("alerts", {}).get("limits", {}))
