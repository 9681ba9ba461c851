"""Figures and codes in the words that `status`, `doctor` and `top` share."""

import shutil
import textwrap

from edge.records.envelope import Body
from edge.settings import Settings

_REASONS = {
    "no_signal": "no signal",
    "sensor_fault": "sensor fault",
    "not_in_bed": "not in bed",
    "no_rhythm": "no clear rhythm",
    "machine": "a machine's rhythm",
    "off_schedule": "outside the schedule",
    "not_alone": "not alone in bed",
}
_WIDEST = 110


def printable(text: str, stand_in: str = "?") -> str:
    """Text from a device, a broker or a file must not steer the terminal."""
    return "".join(letter if letter.isprintable() else stand_in for letter in text)


def wrapped(text: str, width: int) -> list[str]:
    """Paths and commands stay whole, to be copied."""
    return textwrap.wrap(printable(text, " "), width, break_long_words=False, break_on_hyphens=False)


def hanging(head: str, text: str) -> str:
    """`text` wrapped to the terminal, in a column that starts after `head`."""
    width = max(len(head) + 20, min(shutil.get_terminal_size().columns - 1, _WIDEST))
    return head + ("\n" + " " * len(head)).join(wrapped(text, width - len(head)))


def spaced(code: str) -> str:
    return code.replace("_", " ")


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.1f} s" if seconds < 10 else f"{seconds:.0f} s"
    hours, minutes = divmod(int(seconds // 60), 60)
    if hours >= 48:
        return f"{hours // 24} d {hours % 24} h"
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"


def ago(seconds: float | None) -> str:
    return "never" if seconds is None else f"{duration(seconds)} ago"


def size(count_bytes: int) -> str:
    if count_bytes >= 1e9:
        return f"{count_bytes / 1e9:.1f} GB"
    return f"{count_bytes / 1e6:.1f} MB" if count_bytes >= 1e6 else f"{count_bytes / 1e3:.0f} kB"


def voltage(volts: float, unit: str = "V") -> str:
    """Three figures. A recording may be in counts, so large values have to fit too."""
    if unit == "mV/V":
        return f"{voltage(volts / 1000)}/V"
    if abs(volts) >= 0.9995 or volts == 0:
        return f"{volts:.3g} V"
    return f"{volts * 1e3:.3g} mV" if abs(volts) >= 0.9995e-3 else f"{volts * 1e6:.3g} µV"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def presence(state: Body) -> str:
    if state["in_bed"] is None:
        return "presence unknown"
    if not state["in_bed"]:
        return "bed empty"
    return f"in bed, {state['activity']}" if state["activity"] else "in bed"


def why_no_rate(state: Body, vital: str) -> str:
    reason = state[f"{vital}_rate_reason"] or "unknown"
    return _REASONS.get(reason, spaced(reason))


def pretence(settings: Settings) -> str | None:
    """One word if the signal comes from no real bed."""
    source = settings.source
    played = {"simulate": "simulated", "replay": "replayed"}
    return played.get(source.driver) or ("emulated" if source.emulate else None)
