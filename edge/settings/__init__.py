"""The settings file: one module a table. Light to import, so that every command starts quickly."""

import codecs
import os
import re
import tomllib
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from edge.settings.alerts import AlertSettings
from edge.settings.analysis import AnalysisSettings
from edge.settings.call import CallSettings
from edge.settings.camera import CameraSettings
from edge.settings.fhir import FhirSettings
from edge.settings.homeassistant import HomeAssistantSettings
from edge.settings.journal import JournalSettings
from edge.settings.keys import BadKey, T, build
from edge.settings.mqtt import MqttSettings
from edge.settings.night import NightSettings
from edge.settings.node import NodeSettings
from edge.settings.presence import PresenceSettings
from edge.settings.pressure import PressureSettings
from edge.settings.provision import ProvisionSettings
from edge.settings.recorder import RecorderSettings
from edge.settings.source import SourceSettings
from hal.errors import InputError

SYSTEM_SETTINGS_PATH = Path("/etc/bednode/bednode.toml")

# Real settings have a few kilobytes and four levels. The parser's time grows with the square of a key's dots.
_MOST_BYTES, _MOST_LEVELS, _MOST_DOTS_IN_A_KEY = 256_000, 20, 100

# What word processors, web pages and habit put into a line.
_TYPING_SLIPS = (
    (r"^\s*```", "Delete the ``` lines that were copied with it."),
    (r"[\xa0\u2000-\u200f\u202f\u3000\ufeff]", "It has a no-break or invisible space; type the line again."),
    (r"[\u2018-\u201f]", 'It has curly quotes; use straight ones (").'),
    (r'=\s*\[?\s*"[^"]*\\', "Put text with backslashes between single quotes (')."),
    (r"=\s*-?\d+,\d", "Write numbers with a decimal point and no commas."),
    (r"=\s*(?!true\b|false\b)[A-Za-z/]", "Text needs quotes, and true and false are in lower case."),
)


@dataclass(frozen=True)
class Settings:
    node: NodeSettings = field(default_factory=NodeSettings)
    source: SourceSettings = field(default_factory=SourceSettings)
    camera: CameraSettings = field(default_factory=CameraSettings)
    analysis: AnalysisSettings = field(default_factory=AnalysisSettings)
    presence: PresenceSettings = field(default_factory=PresenceSettings)
    alerts: AlertSettings = field(default_factory=AlertSettings)
    call: CallSettings | None = None
    night: NightSettings = field(default_factory=NightSettings)
    pressure: PressureSettings | None = None
    journal: JournalSettings = field(default_factory=JournalSettings)
    recorder: RecorderSettings = field(default_factory=RecorderSettings)
    mqtt: MqttSettings | None = None
    homeassistant: HomeAssistantSettings = field(default_factory=HomeAssistantSettings)
    fhir: FhirSettings | None = None
    provision: ProvisionSettings = field(default_factory=ProvisionSettings)

    @property
    def calls_nobody(self) -> bool:
        """A recording with no broker or relay is only being analysed, and nobody has failed to answer it."""
        return self.source.driver == "replay" and not (self.mqtt or self.call)

    def __post_init__(self) -> None:
        if self.call:
            self.call.check_pins(self.source, self.camera)


def settings_path(given: Path | None) -> Path:
    """The file named on the command line, else in BEDNODE_CONFIG, else the system's."""
    return given or Path(os.environ.get("BEDNODE_CONFIG") or SYSTEM_SETTINGS_PATH)


def read_settings_text(path: Path) -> str:
    """Read the file as editors on any system save it."""
    try:
        with path.open("rb") as file:
            raw = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"{path}: cannot read the settings ({error.strerror}). Name a file with --config."
        ) from None
    if len(raw) > _MOST_BYTES:
        raise InputError(f"{path}: over {_MOST_BYTES // 1000} kB is too large for settings. Check the name.")
    utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8. Save the file as UTF-8.") from None
    if "\0" in text:
        raise InputError(f"{path}: this is not UTF-8 text. Save the file as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def load_settings(given: Path | None) -> Settings:
    return for_its_node(load_shared_settings(given))


def load_shared_settings(given: Path | None) -> Settings:
    """With `{name}` left as it stands, for a file that serves many beds."""
    return load_file(Settings, settings_path(given), if_empty="; for the defaults, write [node]")


def for_its_node(settings: Settings) -> Settings:
    return replace(settings, mqtt=settings.mqtt and settings.mqtt.for_node(settings.node.name))


def load_file(tables: type[T], path: Path, if_empty: str = "") -> T:
    """Load and check the settings. A mistake is one line that names the file, the key and what is allowed."""
    text = read_settings_text(path)
    if not text.strip():
        # A failed copy leaves this, and the defaults would pass a simulated sleeper off as a real one.
        raise InputError(f"{path}: the file is empty. Put the settings back{if_empty}.")
    try:
        return build(tables, parse_settings_text(text, path), path.absolute().parent)
    except BadKey as error:
        raise InputError(f"{path}: {error}") from None


def parse_settings_text(text: str, path: Path) -> dict[str, Any]:
    """The tables, not yet checked. Raises InputError, whatever the text."""
    too_deep = InputError(f"{path}: its tables or lists are nested over {_MOST_LEVELS} deep. Check the name.")
    if re.search(
        rf"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){{{_MOST_DOTS_IN_A_KEY}}}""", text
    ):
        raise too_deep
    try:
        tables = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}{_likely_cause(text, error)}") from None
    except RecursionError:
        raise too_deep from None
    except ValueError:
        raise InputError(f"{path}: a number in it has thousands of digits. Correct it.") from None
    level: list[Any] = [tables]
    for _ in range(_MOST_LEVELS + 1):
        nests = [each.values() if isinstance(each, dict) else each for each in level]
        level = [item for nest in nests for item in nest if isinstance(item, dict | list)]
    if level:
        raise too_deep
    return tables


def _likely_cause(text: str, error: tomllib.TOMLDecodeError) -> str:
    """The line itself is never shown, because it may hold a password."""
    number = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(number[1]) - 1] if number else text.rstrip().rpartition("\n")[2]
    return next((f". {cause}" for pattern, cause in _TYPING_SLIPS if re.search(pattern, line)), "")
