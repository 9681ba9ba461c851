"""One file of a recording, as every reader hands it on."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from hal.channels import Channel
from hal.errors import InputError
from hal.source import Floats

MAX_COLUMNS = 1024
MAX_CHANNELS = 64
MAX_GAP_S = 31 * 86_400
MIN_RATE_HZ, MAX_RATE_HZ = 0.001, 1_000_000
# A start outside these years is a placeholder or a clock that was never set. EDF holds no others.
KNOWN_YEARS = range(1986, 2085)

# The index of an unbroken run's first sample within its file, and the samples, one row a channel.
SampleRun = tuple[int, Floats]


@dataclass(frozen=True)
class RunPosition:
    """Where the node's recorder put a file, whatever its clock said."""

    run: str
    file_number: int
    first_index: int


@dataclass(frozen=True)
class Part:
    """`samples` counts gaps too. `slack_s` is how far the file's times may be off without meaning a gap."""

    path: Path
    channels: tuple[Channel, ...]
    rate_hz: float
    samples: int
    read: Callable[[], Iterator[SampleRun]]
    start_unix_s: float | None = None
    first_time_s: float | None = None
    slack_s: float = 0.0
    position: RunPosition | None = None
    measured_rate_hz: float | None = None
    clock_trusted: bool = True

    @property
    def duration_s(self) -> float:
        return self.samples / self.rate_hz


class Notes:
    """What the user is told. A folder's files repeat themselves, so each fact is told once."""

    LIMIT = 100

    def __init__(self) -> None:
        self.lines: list[str] = []
        self._told: set[str] = set()

    def tell(self, path: Path, fact: str) -> None:
        self._add(fact, f"{path}: {fact}")

    def warn(self, path: Path, problem: str) -> None:
        self._add(f"{path}{problem}", f"Warning: {path}: {problem}")

    def _add(self, identity: str, line: str) -> None:
        if identity not in self._told and len(self.lines) <= self.LIMIT:
            self._told.add(identity)
            self.lines.append(line if len(self.lines) < self.LIMIT else "Further notes are left out.")


class FileError(InputError):
    """A file cannot be read as it is."""

    def __init__(self, path: Path, problem: str, line: int | None = None) -> None:
        self.path = path
        self.problem = problem if line is None else f"line {line}: {problem}"
        super().__init__(f"{path}: {self.problem}")


def quoted(text: str) -> str:
    """A file's own text, short and harmless enough for a message."""
    return repr(text if len(text) <= 40 else text[:40] + "...")


def known_start(moment: datetime, path: Path, notes: Notes) -> float | None:
    """A file's start as Unix time. Without a zone it is in this computer's."""
    if moment.year not in KNOWN_YEARS:
        return None
    if moment.tzinfo is None:
        moment = moment.astimezone()
        notes.tell(path, f"its times name no zone and are taken as {moment.tzname()}; set TZ for another.")
    return moment.timestamp()


def writable_start(start_unix_s: float | None) -> datetime | None:
    """The start that a writer may put in a header, in UTC."""
    first, last = (datetime(year, 1, 1, tzinfo=UTC) for year in (KNOWN_YEARS.start, KNOWN_YEARS.stop))
    if start_unix_s is None or not first.timestamp() <= start_unix_s < last.timestamp():
        return None
    return datetime.fromtimestamp(start_unix_s, UTC)


def checked_rate(rate_hz: float, path: Path) -> float:
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        limits = f"{MIN_RATE_HZ} to {MAX_RATE_HZ} Hz"
        raise FileError(path, f"a rate of {rate_hz:g} Hz is not within {limits}. Give the rate with --rate.")
    return rate_hz
