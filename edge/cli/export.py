"""`bednode export`."""

import contextlib
import io
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Annotated, Literal, get_args

import typer

from edge.cli.days import DaysOption, paired_rows, read_day_table
from edge.cli.options import ConfigOption, JsonOption
from edge.cli.reading import ForceOption, tell, until_pipe_closes, write_signal
from edge.cli.record_table import print_table
from edge.cli.times import parse_span
from edge.records.envelope import Body, to_json
from edge.settings import load_settings
from edge.store.stay_book import read_register
from edge.store.stays import Register
from hal.errors import InputError
from hal.files.options import DateOrder, DecimalMark

RecordFormat = Literal["table", "json", "csv", "fhir"]
RecordType = Literal["epoch", "event", "night", "health"]
_FORMAT_BY_SUFFIX: dict[str, RecordFormat] = {
    ".csv": "csv",
    ".json": "json",
    ".jsonl": "json",
    ".ndjson": "json",
    ".txt": "table",
}

SinceOption = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="From here: 2026-03-01T22:00 (local, or with a zone), or an age: 8h."),
]
UntilOption = Annotated[str | None, typer.Option(metavar="TIME", help="Up to here, in the same form.")]
FormatOption = Annotated[
    RecordFormat | None,
    typer.Option("--format", help="The form of the records. Default: by --output's extension, or a table."),
]
TypeOption = Annotated[
    str | None, typer.Option("--type", metavar="A,B", help="Only these records: epoch, event, night, health.")
]
StayOption = Annotated[
    str | None, typer.Option("--stay", metavar="ID", help="Only this stay: its id, or the sleeper's name.")
]
OutputOption = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write the records to a file.")
]
RawOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Write the raw signal instead: .edf, .bdf, .csv, .csv.gz or .lvm."),
]
DiaryOption = Annotated[bool, typer.Option("--diary", help="The table of seizures and marks instead.")]
DateOrderOption = Annotated[
    DateOrder | None, typer.Option("--date-order", help="How to read a date like 01/02/2026 in --days.")
]
DecimalOption = Annotated[DecimalMark | None, typer.Option("--decimal", help="The decimal mark in --days.")]
EncodingOption = Annotated[
    str | None, typer.Option("--encoding", metavar="NAME", help="The code page of --days, such as cp1251.")
]


def export(
    config: ConfigOption = None,
    since: SinceOption = None,
    until: UntilOption = None,
    form: FormatOption = None,
    types: TypeOption = None,
    wanted_stay: StayOption = None,
    output: OutputOption = None,
    raw: RawOption = None,
    days: DaysOption = None,
    diary: DiaryOption = False,
    date_order: DateOrderOption = None,
    decimal: DecimalOption = None,
    encoding: EncodingOption = None,
    force: ForceOption = False,
    as_json: JsonOption = False,
) -> None:
    """Print the journal, or save the raw signal, whether or not the node is running."""
    reading = {"date_order": date_order, "decimal": decimal, "encoding": encoding}
    if days:
        if since or until or types or raw or diary:
            raise InputError(
                "--days gives a row for each day, so leave out --since, --until, --type, --diary and --raw."
            )
        form = _table_format("--days", form, output, as_json)
        rows = paired_rows(read_day_table(days, reading), load_settings(config), wanted_stay)
        with _printing_to(output, force):
            _print_table(rows, form, list(rows[0]))
        return
    if any(reading.values()):
        raise InputError("--date-order, --decimal and --encoding are for the file of --days. Name one.")
    since_s, until_s = parse_span(since, until)
    if diary:
        if types or raw:
            raise InputError("--diary is a table of its own, so leave out --type and --raw.")
        from edge.night.day import LocalDay
        from edge.review.diary import COLUMNS, diary_rows
        from edge.review.journal import read_subject

        form, settings = _table_format("--diary", form, output, as_json), load_settings(config)
        rows = diary_rows(read_subject(settings, since_s, until_s, wanted_stay), LocalDay(settings.night))
        with _printing_to(output, force):
            _print_table(rows, form, COLUMNS)
        return
    if raw and (form or types or output):
        raise InputError(
            "--raw writes signal, and --format, --type and --output are for records. Run it twice."
        )
    if raw:
        from edge.store.raw_reading import open_raw
        from hal.files.writing import format_suffix

        format_suffix(raw)
        settings = load_settings(config)
        stay = None if wanted_stay is None else read_register(settings).find(wanted_stay)
        recording = open_raw(settings.node.data_dir, since_s, until_s, stay)
        span, trusted = (recording.duration_s, recording.start_unix_s), recording.time_trusted
        write_signal(raw, recording, *span, force=force, as_json=as_json, clock_trusted=trusted)
        for note in recording.notes:
            tell(note)
        return

    from edge.store.journal import read_records

    form, kinds = _format(form, output, as_json), _types(types)
    settings = load_settings(config)
    register = read_register(settings) if form == "fhir" else None
    if register and not (settings.fhir or any(stay.patient for stay in register.stays)):
        raise InputError(
            'FHIR needs a patient. Add to the settings: [fhir] patient = "Patient/<id>", '
            "or give --patient to `bednode sleeper admit`."
        )
    records = read_records(settings.node.data_dir, since_s, until_s, kinds if types else None)
    if wanted_stay is not None:
        owns = read_register(settings).find(wanted_stay).owns
        records = (record for record in records if owns(record["stay"]))
    if register:
        records = _as_fhir(records, register, settings.fhir.device if settings.fhir else None)
    with _printing_to(output, force):
        count = _print(records, form, kinds)
        if not count:
            wanted = "Observations to give" if form == "fhir" else "such records"
            tell(f"The journal has no {wanted}{' in that range' if since or until else ''}.")


def _format(form: RecordFormat | None, output: Path | None, as_json: bool) -> RecordFormat:
    if as_json and form in ("table", "csv"):
        raise InputError(f"--json and --format {form} contradict each other. Give one.")
    if form or as_json or not output:
        return form or ("json" if as_json else "table")
    if output.suffix.lower() not in _FORMAT_BY_SUFFIX:
        raise InputError(f"{output}: its extension names no format. Give --format, or use --raw for signal.")
    return _FORMAT_BY_SUFFIX[output.suffix.lower()]


def _table_format(flag: str, form: RecordFormat | None, output: Path | None, as_json: bool) -> RecordFormat:
    form = _format(form, output, as_json) if form or output or as_json else "csv"
    if form not in ("csv", "json"):
        raise InputError(f"The table of {flag} comes as CSV or JSON. Give --format csv or --format json.")
    return form


def _types(types: str | None) -> list[str]:
    known = get_args(RecordType)
    kinds = [kind.strip().lower() for kind in types.split(",")] if types else list(known)
    if not set(kinds) <= set(known):
        raise InputError(f"--type is {types!r}; it must be one or more of {', '.join(known)}.")
    return kinds


@contextlib.contextmanager
def _printing_to(output: Path | None, force: bool) -> Iterator[None]:
    if output is None:
        with until_pipe_closes():
            yield
        return
    from hal.files.output import new_file

    with new_file(output, force) as file:
        text = io.TextIOWrapper(file, encoding="utf-8", newline="")
        with contextlib.redirect_stdout(text):
            yield
        text.detach()


def _print(records: Iterable[Body], form: RecordFormat, kinds: list[str]) -> int:
    """Return how many were printed."""
    if form == "table":
        return print_table(records)
    if form == "csv":
        from edge.cli.record_csv import print_csv

        return print_csv(records, kinds)
    count = 0
    for record in records:
        print(to_json(record))
        count += 1
    return count


def _print_table(rows: list[Body], form: RecordFormat, columns: Sequence[str]) -> None:
    from edge.cli.record_csv import print_rows

    if form == "csv":
        print_rows(rows, columns)
    elif rows:
        print(*map(to_json, rows), sep="\n")


def _as_fhir(records: Iterable[Body], register: Register, device: str | None) -> Iterator[Body]:
    from edge.publish.fhir import observations

    untimed = unnamed = 0
    for record in records:
        stay = register.owner(record["stay"])
        if record["type"] == "epoch" and record["in_bed"]:
            untimed += not record["time_trusted"]
            unnamed += record["time_trusted"] and not (stay and stay.patient)
        yield from observations(record, stay, device)
    if unnamed:
        tell(f"{unnamed} epoch(s) in bed are left out, because their stay has no patient.")
    if untimed:
        tell(f"{untimed} epoch(s) in bed are left out, because the node's clock was not set.")
