"""The charts of one night: its timeline, its sensors and the map of position."""

import itertools
from collections.abc import Sequence

import numpy as np

from edge.dsp.beats import EPOCH_S
from edge.report.local_time import LocalTime
from edge.report.log import COMINGS_AND_GOINGS, BedState
from edge.report.marks import Canvas, Chart, round_scale
from edge.report.night import JITTER_S, ReportedNight, joined_epochs
from edge.report.words import duration, event_rank, event_title, event_tone
from hal.source import Floats

_SPOT_M = 0.05
_LARGEST_SPOT_PX = 20


class TimelineChart:
    """Lanes that share the night's time axis."""

    def __init__(self, night: ReportedNight, clock: LocalTime) -> None:
        self._night = night
        self._ticks = clock.ticks(*night.view_s)
        self._shown = (night.times_s + EPOCH_S > night.view_s[0]) & (night.times_s < night.view_s[1])
        self.axis = Canvas(night.view_s).rules_down(self._ticks)

    def lanes(self) -> list[Chart]:
        names = sorted({alert.name for alert in self._night.alerts}, key=event_rank)
        return [
            self._presence(),
            *filter(None, map(self._alerts, names)),
            self._rate("Heart rate", "beats a minute", "heart_rate_bpm", "heart", 20),
            self._rate("Breathing", "breaths a minute", "breathing_rate_bpm", "breath", 8),
            self._movement(),
        ]

    def sensors(self) -> list[Chart]:
        log, lanes = self._night.log, []
        for name in sorted(log.served.keys() | log.faulty.keys()):
            canvas, notes = self._canvas(), []
            for times, colour, word in (log.served, "bed", "used"), (log.faulty, "urgent", "faulty"):
                if name in times:
                    spans_s = joined_epochs(log.period.start_s + np.array(times[name], float))
                    canvas.bands(self._within(spans_s), colour)
                    notes.append(f"{word} {duration(np.diff(spans_s).sum())}")
            lanes.append(Chart(name, ", ".join(notes), "strip thin", canvas.svg()))
        return lanes

    def _canvas(self, y_range: tuple[float, float] = (0, 1)) -> Canvas:
        night, canvas = self._night, Canvas(self._night.view_s, y_range)
        canvas.bands(self._within([(gap.from_s, gap.to_s) for gap in night.unwatched]), "gap")
        canvas.bands(self._within(night.spans_s(night["state"] == BedState.OFF_SCHEDULE)), "off")
        canvas.rules_down(self._ticks)
        return canvas

    def _within(self, spans_s: Floats | Sequence[tuple[float, float]]) -> Floats:
        spans_s, (from_s, to_s) = np.reshape(spans_s, (-1, 2)), self._night.view_s
        return spans_s[(spans_s[:, 1] >= from_s) & (spans_s[:, 0] <= to_s)].clip(from_s, to_s)

    def _presence(self) -> Chart:
        night, canvas = self._night, self._canvas()
        canvas.bands(self._within(night.spans_s(night.in_bed)), "bed")
        canvas.bands(self._within(night.spans_s(night["restless_s"] > 0)), "restless", least_px=1.5)
        moves = (each for each in night.log.happenings if each.name in COMINGS_AND_GOINGS)
        brief_s = [
            (left.at_s, back.at_s)
            for left, back in itertools.pairwise(moves)
            if (left.name, back.name) == ("bed_exit", "bed_entry") and back.at_s - left.at_s < 2 * EPOCH_S
        ]
        canvas.bands(self._within(brief_s), "paper", least_px=1.5)
        return Chart("In bed", "", "strip", canvas.svg())

    def _alerts(self, name: str) -> Chart | None:
        canvas = self._canvas()
        alerts = [alert for alert in self._night.alerts if alert.name == name]
        # One with no recorded end is only marked: a bar would say how long it lasted.
        spans_s = [(alert.at_s, alert.at_s if alert.end_s is None else alert.end_s) for alert in alerts]
        if not len(shown_s := self._within(spans_s)):
            return None
        canvas.bands(shown_s, event_tone(name), least_px=4)
        return Chart(event_title(name), "", f"strip thin {event_tone(name)}", canvas.svg())

    def _rate(self, title: str, unit: str, column: str, colour: str, least_range: float) -> Chart:
        times_s, rates = self._night.times_s[self._shown] + EPOCH_S / 2, self._night[column][self._shown]
        if not (ticks := round_scale(rates, least_range)):
            return Chart(title, "not measured", "strip", self._canvas().svg())
        canvas = self._canvas((ticks[0][0], ticks[-1][0]))
        labels = canvas.rules_across(ticks)
        breaks = 1 + np.flatnonzero(np.diff(times_s) > EPOCH_S + JITTER_S)
        times_s, rates = np.insert(times_s, breaks, np.nan), np.insert(rates, breaks, np.nan)
        width_px = 1.2 if len(times_s) > 120 else 2.2
        canvas.line(times_s, rates, colour, width_px)
        missing = np.pad(np.isnan(rates), 1, constant_values=True)
        alone = missing[:-2] & missing[2:]
        canvas.dots(times_s[alone], rates[alone], colour, 2 * width_px)
        return Chart(title, unit, "tall", canvas.svg(), labels)

    def _movement(self) -> Chart:
        night, canvas = self._night, self._canvas((0, 100))
        labels = canvas.rules_across([(0, "0"), (100, "100")])
        moved = self._shown & (night["movement_pct"] > 0) & (night["state"] != BedState.OUT)
        restless = night["restless_s"] > 0
        for chosen, colour in (moved & ~restless, "moving"), (moved & restless, "restless"):
            starts_s, share = night.times_s[chosen], night["movement_pct"][chosen]
            if self._shown.sum() > 200:
                canvas.strokes(starts_s + EPOCH_S / 2, 0, starts_s + EPOCH_S / 2, share, colour, 1.5)
            else:
                canvas.boxes(starts_s, starts_s + EPOCH_S, 0, share, colour)
        return Chart("Movement", "% of the time", "short", canvas.svg(), labels)


def position_map(night: ReportedNight, bed_m: tuple[float, float]) -> Chart | None:
    """Where the sleeper's centre lay: by the load cells, or else by the camera."""
    size = np.array(bed_m)
    places = np.column_stack([night["position_x_m"], night["position_y_m"]])
    kind, note = "cells", "The centre of weight, from above."
    if not np.isfinite(places).any():
        places = size * np.column_stack([night["thermal_x"], 1 - night["thermal_y"]])
        kind, note = "camera", "The centre of warmth, as the camera sees it."
    places = places[np.isfinite(places).all(axis=1) & night.in_bed].clip(0, size)
    if not len(places):
        return None
    spots, epochs = np.unique(np.round(places / _SPOT_M) * _SPOT_M, axis=0, return_counts=True)
    canvas = Canvas((0, size[0]), (0, size[1]))
    canvas.rules_down([(size[0] / 2, "")])
    canvas.rules_across([(size[1] / 2, "")])
    widths_px = np.maximum(4, np.round(_LARGEST_SPOT_PX * np.sqrt(epochs / epochs.max())))
    for width_px in np.unique(widths_px):
        x, y = spots[widths_px == width_px].T
        canvas.dots(x, y, "bed", width_px)
    note += f" The largest dot is {duration(EPOCH_S * epochs.max())}."
    return Chart("Position in bed", note, kind, canvas.svg())
