"""Turns a text file of any encoding, line end and compression into batches of lines."""

import codecs
import gzip
import io
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from hal.files.part import FileError, Notes

MAX_LINE_CHARS = 65_536
_BATCH_BYTES = 1 << 18
# Signals shrink about fivefold. Only one line repeated shrinks like this, and gigabytes of it take minutes.
_MOST_GZIP_RATIO, _GZIP_JUDGED_FROM_BYTES = 200, 32_000_000
# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


@dataclass(frozen=True)
class Lines:
    """`first` is the number of the first line. With `unended`, the file stops inside the last one."""

    first: int
    texts: list[str]
    unended: bool = False


def read_lines(path: Path, encoding: str | None, notes: Notes) -> Iterator[Lines]:
    decoder = None
    number, rest, padded = 1, "", False
    # One batch is held back, so that an unended last line arrives with the lines before it.
    held: list[str] = []
    for raw in _read_bytes(path, notes):
        decoder = decoder or _decoder(raw, path, encoding, notes)
        try:
            decoded = decoder.decode(raw)
        except UnicodeError as error:
            raise FileError(path, f"cannot be decoded ({error}). Name its --encoding.") from None
        # A power cut leaves zeros where the last blocks should be.
        text = rest + ("\0" if padded else "") + decoded
        padded = text.endswith("\0")
        *texts, rest = text.rstrip("\0").split("\n")
        if max(len(rest), max(map(len, texts), default=0)) > MAX_LINE_CHARS:
            at = next(i for i, line in enumerate([*texts, rest]) if len(line) > MAX_LINE_CHARS)
            problem = f"longer than {MAX_LINE_CHARS} characters. A recording has one sample a line."
            raise FileError(path, problem, number + len(held) + at)
        if texts:
            if held:
                yield Lines(number, held)
            number, held = number + len(held), texts
    if padded:
        notes.warn(path, "it ends in zero bytes, as after a power cut. Its whole rows are read.")
    ended = decoder is not None and decoder.decode(b"", final=True).endswith("\n")
    if rest := rest.rstrip("\x1a"):
        held.append(rest)
    if held:
        yield Lines(number, held, unended=bool(rest) and not ended)


def _read_bytes(path: Path, notes: Notes) -> Iterator[bytes]:
    with path.open("rb") as file:
        stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
        batch = bytearray()
        try:
            # `read` would throw away what it had unpacked when it met the cut.
            while piece := stream.read1(_BATCH_BYTES):
                batch += piece
                if len(batch) >= _BATCH_BYTES:
                    yield bytes(batch)
                    batch.clear()
                    if stream.tell() > max(_GZIP_JUDGED_FROM_BYTES, _MOST_GZIP_RATIO * file.tell()):
                        raise FileError(
                            path,
                            f"it unpacks to over {_MOST_GZIP_RATIO} times its size, so it holds little but "
                            "blank or repeated lines. If it is a recording, unpack it with gunzip first.",
                        )
        except EOFError:
            notes.warn(path, "the gzip data is cut short. Its whole rows are read.")
        except (gzip.BadGzipFile, zlib.error) as error:
            raise FileError(path, f"the gzip data is damaged ({error}). Copy the file again.") from None
        if batch:
            yield bytes(batch)


def _decoder(head: bytes, path: Path, encoding: str | None, notes: Notes) -> io.IncrementalNewlineDecoder:
    name = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    name = name or encoding or _guess_encoding(head, path, notes)
    try:
        "".encode(name)
        decoder = codecs.getincrementaldecoder(name)("replace")
    except (LookupError, ValueError):
        raise FileError(path, f"--encoding {name!r} is not a known code page. Try cp1252.") from None
    return io.IncrementalNewlineDecoder(decoder, translate=True)


def _guess_encoding(head: bytes, path: Path, notes: Notes) -> str:
    start = head[:2048].rstrip(b"\0")
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise FileError(path, "this is a workbook or a zip archive. Save it as CSV, or unpack it.")
    if b"\0" in start[:256]:
        raise FileError(path, "this is not text, EDF or MAT. Save it as CSV, or name its --encoding.")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        notes.tell(path, "not UTF-8, so read as Windows-1252; --encoding names another code page.")
        return "cp1252"
    return "utf-8"
