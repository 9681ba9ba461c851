"""`bednode review`."""

import time
from collections.abc import Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Annotated

import typer

from edge.cli.alerts import key_and_value
from edge.cli.export import SinceOption, StayOption, UntilOption
from edge.cli.options import ConfigOption, JsonOption, print_json
from edge.cli.reading import tell, until_pipe_closes
from edge.cli.times import parse_span
from edge.diagnose.words import printable
from edge.night.day import LocalDay
from edge.records.envelope import Body, iso_time
from edge.settings import load_settings
from edge.settings.alerts import AlertSettings
from edge.settings.keys import BadKey
from hal.errors import InputError

if TYPE_CHECKING:
    from edge.review.episodes import Episode

_DEFAULT_S = 30 * 86_400


def review(
    pairs: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="Try this limit on the stored nights. May be repeated."
        ),
    ] = None,
    since: SinceOption = None,
    until: UntilOption = None,
    stay: StayOption = None,
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the alerts, marks and near misses of the last 30 days, and what other limits would have raised."""
    from edge.review import episodes
    from edge.review.journal import read_subject
    from edge.review.replay import NOT_REPLAYED

    values, (since_s, until_s) = dict(map(key_and_value, pairs or ())), parse_span(since, until)
    settings = load_settings(config)
    since_s = (until_s or time.time()) - _DEFAULT_S if since_s is None and stay is None else since_s
    subject, day = read_subject(settings, since_s, until_s, stay), LocalDay(settings.night)
    limits = subject.in_force.limits
    try:
        subject.in_force.change(values)
    except BadKey as error:
        raise InputError(f"--set {error}") from None
    trial = subject.in_force.limits
    for name in set(episodes.changed_alerts(limits, trial)).intersection(NOT_REPLAYED):
        tell(f"The journal keeps too little to judge {name} again, so it is listed as it was raised.")
    if older := sum(epoch.rows is None and bool(epoch.in_bed) for epoch in subject.stored.epochs):
        tell(f"{older} epochs in bed are from an older release, which kept nothing to judge them again by.")
    found = episodes.review(subject.stored, limits, day, trial)
    with until_pipe_closes():
        if as_json:
            for episode in found:
                print_json(_fields(episode, trial))
        else:
            print(*_lines(found, trial, day, bool(values)), sep="\n")


def _fields(episode: "Episode", limits: AlertSettings) -> Body:
    from edge.review.episodes import value_of

    return {
        "type": "episode",
        "time": iso_time(episode.from_s),
        "alert": episode.alert,
        "raised": episode.raised,
        "would_raise": episode.would_raise,
        "near_miss": bool(episode.alert) and not episode.raised,
        "answered": episode.answered if episode.raised else None,
        "length_s": episode.length_s and round(episode.length_s),
        "size": episode.size,
        "key": episode.key,
        "limit": episode.key and value_of(limits, episode.key),
        "marks": [
            {"kind": each.kind, "time": iso_time(each.at_s), "note": each.note} for each in episode.marks
        ],
    }


def _lines(episodes: Sequence["Episode"], limits: AlertSettings, day: LocalDay, tried: bool) -> list[str]:
    lines = []
    for episode in episodes:
        fields = _fields(episode, limits)
        words = ["raised and answered" if episode.answered else "raised" if episode.raised else "not raised"]
        words = words * bool(episode.alert)
        if episode.would_raise != episode.raised:
            words.append("WOULD BE RAISED" if episode.would_raise else "WOULD NOT BE RAISED")
        words += [f"lasted {fields['length_s']} s"] if fields["length_s"] else []
        words += [f"size {episode.size:g}, {episode.key} is {fields['limit']:g}"] if episode.size else []
        for mark in episode.marks:
            words.append(f"marked {mark.kind}" + (f": {printable(mark.note)}" if mark.note else ""))
        when = datetime.fromtimestamp(episode.from_s, day.zone)
        lines.append(f"{when:%Y-%m-%d %H:%M:%S}  {episode.alert or 'mark':20} {'; '.join(words)}")
    if not episodes:
        lines.append("There was no alert, mark or near miss.")
    if tried:
        more = [each for each in episodes if each.would_raise and not each.raised]
        fewer = [each for each in episodes if each.raised and not each.would_raise]
        for found, verb in ((more, "add"), (fewer, "lose")):
            marked = sum(each.is_marked("seizure") for each in found)
            lines.append(
                f"Alerts that these limits would {verb}: {len(found)}, with {marked} marked as a seizure."
            )
        lines.append("Nothing was changed. To keep them: bednode alerts set KEY=VALUE")
    return lines
