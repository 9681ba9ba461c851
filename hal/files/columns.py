"""Decides which columns of a file are which channels."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from hal.channels import BED_CHANNEL_NAMES, Channel, Role, role_for_name
from hal.files.options import ReadOptions
from hal.files.part import MAX_CHANNELS, FileError, Notes, quoted

# ai4 to ai15 of the NI 9220 (Carlson 2019, appendix D).
_FIRST_PIN = 4
_NI_PINOUT = (*BED_CHANNEL_NAMES[:4], *(f"LC_{kind}{n}" for n in range(4) for kind in ("COP", "BCG")))
_SPELLINGS = {
    name.lower().replace("_", ""): name
    for name in (*BED_CHANNEL_NAMES, "bcg", "ECG", "PPG", "Resp", "HR", "reBAP", "IBI", "SV", "dp_dt")
}
_VOLTS = {"v": 1.0, "volt": 1.0, "volts": 1.0, "mv": 1e-3, "uv": 1e-6, "μv": 1e-6, "nv": 1e-9}
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_UNIT_SUFFIX = re.compile(r"(.+?)(?:\s+in\s+|\s*[_ /,]\s*)([mnuμ]?v|volts?|[mnuμ]?s|sec|seconds|min)", re.I)
_PULSE_WORDS = {"bcg", "emfi", "piezo", "pvdf", "ballistocardiogram"}
_ECG_WORDS = {"ecg", "ekg", "lead", "mlii", "ii", "iii", "avr", "avl", "avf", "electrocardiogram"}
# Measured on the body or worked out by another device: never the bed's pulse, even when alone.
_OTHER_WORDS = {
    *("ppg", "pleth", "spo", "sao", "eeg", "emg", "eog", "abp", "resp", "respiration", "airflow", "hr", "rr"),
    *("bpm", "rate", "ref", "reference", "temp", "temperature", "status", "marker", "comment"),
}


@dataclass(frozen=True)
class Column:
    """`index` counts the file's columns from 0. `volts` turns its unit into volts, where that is one."""

    index: int
    name: str
    unit: str = ""
    role: Role | None = None
    low_v: float = -math.inf
    high_v: float = math.inf

    @property
    def volts(self) -> float:
        return _VOLTS.get(self.unit.lower(), 1.0)

    @property
    def words(self) -> set[str]:
        return set(re.findall(r"[^\W\d_]+", self.name.lower()))

    @property
    def title(self) -> str:
        return self.name or f"column{self.index + 1}"

    @property
    def channel(self) -> Channel:
        unit = self.unit if self.unit == "mV/V" else "V"
        return Channel(self.title, self.role or Role.REFERENCE, self.low_v, self.high_v, unit)


def named_column(index: int, heading: str, unit: str = "") -> Column:
    """Split a heading such as ` FILM0 (mV)` or `chest [bcg]` into name, unit and role."""
    heading = "".join(c for c in unicodedata.normalize("NFKC", heading[:200]) if c.isprintable())
    role = None
    for inside in _BRACKETS.findall(heading):
        if inside.strip().lower() in tuple(Role):
            role = Role(inside.strip().lower())
        else:
            unit = unit or inside
    name = _BRACKETS.sub("", heading).strip(" '\"#%")
    if match := _UNIT_SUFFIX.fullmatch(name):
        name, unit = match[1], unit or match[2]
    name = _SPELLINGS.get(_key(name), name)
    column = Column(index, name, unicodedata.normalize("NFKC", unit).strip(" ()[]"))
    return replace(column, role=role or role_for_name(name) or _role_by_words(column.words))


def heading_for(channel: Channel) -> str:
    """The heading that `named_column` reads back with the channel's role. It stays text in a spreadsheet."""
    name = "".join(c if c.isprintable() and c not in ',;"' else "_" for c in channel.name)
    heading = name if named_column(0, name).role is channel.role else f"{name} [{channel.role}]"
    return heading if heading[0].isalnum() else f"'{heading}"


def _key(name: str) -> str:
    return re.sub(r"[\s_-]", "", name.lower())


def _role_by_words(words: set[str]) -> Role | None:
    if words & _ECG_WORDS:
        return Role.REFERENCE
    return Role.BCG if words & _PULSE_WORDS and not words & _OTHER_WORDS else None


def find_column(columns: Sequence[Column], wanted: str, flag: str, path: Path, line: int | None) -> Column:
    keys = (_key(wanted), _key(named_column(0, wanted).name))
    found = [column for column in columns if _key(column.title) in keys]
    found = found or [column for column in columns if str(column.index + 1) == wanted]
    if len(found) != 1:
        problem = "fits several columns; give its number" if found else "is not a column"
        raise FileError(path, f"{flag} {quoted(wanted)} {problem}. There are: {_listed(columns)}.", line)
    return found[0]


def choose_columns(
    columns: Sequence[Column], options: ReadOptions, path: Path, notes: Notes, line: int | None = None
) -> list[Column]:
    """The signal columns that will be read, in the file's order, each with a role."""
    if not columns:
        raise FileError(path, "it holds no signal column.", line)
    if options.ni_pinout:
        columns = _by_pinout(columns, path, line)
    if options.only_reference:
        column = find_column(columns, options.only_reference, "the reference", path, line)
        return [replace(column, role=Role.REFERENCE)]
    roles = {column.index: column.role for column in columns}
    for role, flag, names in (
        (Role.LOAD, "--load-channels", options.load_channels),
        (Role.BCG, "--channels", options.channels),
    ):
        if names:
            roles = {index: None if old is role else old for index, old in roles.items()}
        for name in names:
            column = find_column(columns, name, flag, path, line)
            if column.role is Role.REFERENCE:
                problem = f"{column.title} is a reference, which is never used for estimates."
                raise FileError(path, f"{problem} Leave it out of {flag}.", line)
            roles[column.index] = role
    if Role.BCG not in roles.values():
        roles[_lone_signal([c for c in columns if roles[c.index] is None], columns, path, line).index] = (
            Role.BCG
        )
    if (count := sum(map(bool, roles.values()))) > MAX_CHANNELS:
        problem = f"{count} channels, and the limit is {MAX_CHANNELS}."
        raise FileError(path, f"{problem} Pick some with --channels and --load-channels.", line)
    chosen = _with_distinct_names([replace(c, role=roles[c.index]) for c in columns if roles[c.index]])
    notes.tell(path, _summary(chosen, [column for column in columns if not roles[column.index]]))
    return chosen


def _lone_signal(unknown: list[Column], columns: Sequence[Column], path: Path, line: int | None) -> Column:
    candidates = [column for column in unknown if not column.words & _OTHER_WORDS]
    if len(candidates) == 1:
        return candidates[0]
    pinout = ", or use --ni-pinout for the NI-wired bed" if len(columns) >= len(_NI_PINOUT) else ""
    raise FileError(
        path,
        f"cannot tell which of these are the bed's pulse sensors: {_listed(columns)}. "
        f"Name or number them with --channels{pinout}.",
        line,
    )


def _by_pinout(columns: Sequence[Column], path: Path, line: int | None) -> list[Column]:
    pins = [int(m[1]) if (m := re.search(r"ai ?(\d{1,2})$", c.name, re.I)) else -1 for c in columns]
    if max(pins) < 0:
        if len(columns) not in (12, 16):
            problem = "--ni-pinout needs names such as ai4, or 12 columns (ai4-15) or 16 (ai0-15)"
            raise FileError(path, f"{problem}, and there are {len(columns)}. Use --channels.", line)
        pins = list(range(16 - len(columns), 16))
    names = dict(enumerate(_NI_PINOUT, start=_FIRST_PIN))
    return [
        replace(column, name=names[pin], role=role_for_name(names[pin])) if pin in names else column
        for column, pin in zip(columns, pins, strict=True)
    ]


def _with_distinct_names(columns: list[Column]) -> list[Column]:
    seen: set[str] = set()
    distinct = []
    for column in columns:
        while column.title in seen:
            column = replace(column, name=f"{column.title}_{column.index + 1}")
        seen.add(column.title)
        distinct.append(column)
    return distinct


def _listed(columns: Sequence[Column]) -> str:
    shown = [f"{column.index + 1} {quoted(column.title)}" for column in columns[:32]]
    return ", ".join(shown) + (f" and {len(columns) - 32} more" if len(columns) > 32 else "")


def _summary(chosen: list[Column], unused: list[Column]) -> str:
    labels = {Role.BCG: "pulse", Role.LOAD: "static load", Role.REFERENCE: "reference only"}
    groups = [
        f"{label}: {', '.join(names)}"
        for role, label in labels.items()
        if (names := [column.title for column in chosen if column.role is role])
    ]
    if unused:
        groups.append(f"not used (see --channels): {_listed(unused)}")
    return "; ".join(groups) + "."
