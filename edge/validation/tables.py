"""Results as tables for people. A dash is a figure that is unknown."""

from collections.abc import Mapping, Sequence
from typing import Any

from edge.validation.scores import WRONG_BPM, WRONG_BREATHS_BPM, WRONG_MS

# Heading, field and format.
Columns = Sequence[tuple[str, str, str]]


def _accuracy(unit: str, digits: int) -> Columns:
    return [
        ("Coverage", "coverage", ".1%"),
        ("Error", f"error_{unit}", f".{digits}f"),
        ("Wrong", "wrong", ".1%"),
        ("Bias", f"bias_{unit}", f"+z.{digits}f"),
        ("Lower", f"lower_limit_{unit}", f"+z.{digits}f"),
        ("Upper", f"upper_limit_{unit}", f"+z.{digits}f"),
    ]


_TITLES = {
    "heart_rate": f"Heart rate in bpm (wrong: over {WRONG_BPM:g} off; lower and upper: Bland-Altman limits)",
    "intervals": f"Intervals in ms (wrong: over {WRONG_MS:g} off, or found twice)",
    "peaks": "Peaks (SSE in s^2, with the delay from R; FAR and FNR a second)",
    "breathing_rate": f"Breathing rate in breaths a minute (wrong: over {WRONG_BREATHS_BPM:g} off)",
    "movement": "Movement (seconds that are labelled moving and still, and the share of each called moving)",
}
_COLUMNS: dict[str, Columns] = {
    "heart_rate": [("Epochs", "epochs", "d"), *_accuracy("bpm", 2)],
    "intervals": [("R-R", "count", "d"), *_accuracy("ms", 1)],
    "peaks": [
        ("SSE", "sse_s2", ".4f"),
        ("FAR", "far_per_s", ".3f"),
        ("FNR", "fnr_per_s", ".3f"),
        *((field.title(), field, "d") for field in ("valid", "false", "missed")),
    ],
    "breathing_rate": [("Epochs", "epochs", "d"), *_accuracy("bpm", 2)],
    "movement": [
        ("Moving", "moving_s", "d"),
        ("Still", "still_s", "d"),
        ("Detected", "detection_rate", ".1%"),
        ("False", "false_alarm_rate", ".1%"),
        ("Stretches", "stretches", "d"),
        ("Found", "stretches_found", "d"),
    ],
    "sensors": [
        ("Minutes", "minutes", "d"),
        ("mSQI", "msqi", ".2f"),
        ("Best", "best_share", ".0%"),
        ("FAR", "far_per_s", ".3f"),
        ("SNR", "snr_db", "z.1f"),
    ],
    "bridging": [
        ("Seconds", "mask_s", "d"),
        ("Masks", "masks", "d"),
        ("Coverage", "coverage", ".1%"),
        ("Error", "error_ms", ".1f"),
        ("Precision", "precision", ".1%"),
        ("Timing", "timing_ms", ".0f"),
    ],
}
_TRUTHS = {"reference": "R-R intervals", "measured": "the intervals measured before masking"}


def format_tables(results: Sequence[Mapping[str, Any]]) -> str:
    scores = [result for result in results if result["type"] == "score"]
    tables = [
        _table(title, "Method", _COLUMNS[section], [(result["method"], result[section]) for result in scores])
        for section, title in _TITLES.items()
        if scores[0][section]
    ]
    if sensors := scores[0]["sensors"]:
        title = "Each sensor by its own beats (best: share of the minutes; FAR a second; SNR in dB)"
        table = _table(title, "Sensor", _COLUMNS["sensors"], [(s["sensor"], s) for s in sensors])
        tables.append(table + _line(scores[0]["msqi_against_far"]))
    if bridged := [(result["guesser"], result) for result in results if result["type"] == "bridging"]:
        title = f"Bridging in ms, against {_TRUTHS[bridged[0][1]['truth']]}"
        tables.append(_table(title, "Guess", _COLUMNS["bridging"], bridged))
    return "\n\n".join(tables)


def _line(fit: Mapping[str, Any] | None) -> str:
    if not fit or fit["r"] is None:
        return ""
    return "\nmSQI = {intercept:.2f} {slope:+.2f} FAR, with r = {r:.2f} over {minutes} sensor-minutes".format(
        **fit
    )


def _table(title: str, first: str, columns: Columns, rows: Sequence[tuple[str, Mapping[str, Any]]]) -> str:
    width = max(10, *(len(name) for name, _ in rows))
    lines = [title, f"{first:<{width}}" + "".join(f"{heading:>10}" for heading, _, _ in columns)]
    for name, figures in rows:
        cells = (
            "-" if figures[field] is None else format(figures[field], form) for _, field, form in columns
        )
        lines.append(f"{name:<{width}}" + "".join(f"{cell:>10}" for cell in cells))
    return "\n".join(lines)
