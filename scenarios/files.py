"""Users' files as bytes and text, whatever saved them; and writing without overwriting."""

import codecs
import gzip
import io
import logging
import os
import zlib
from pathlib import Path

from markets.errors import InputError, unknown

MAX_BYTES = 1 << 30

PathLike = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_log = logging.getLogger("gridbid")


def read_bytes(path: PathLike) -> bytes:
    """The file's content, unpacked if it is gzip."""
    try:
        with Path(path).open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            data = b"" if size > MAX_BYTES else _read_at_most(file)
        if data.startswith(b"\x1f\x8b"):
            data = _read_at_most(gzip.GzipFile(fileobj=io.BytesIO(data)))
    except FileNotFoundError:
        raise InputError(f"{path}: no such file{_suggestion(Path(path))}") from None
    except (OSError, EOFError, ValueError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read: {reason}") from None
    if max(size, len(data)) > MAX_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_BYTES >> 20} MiB; split it")
    return data


def read_text(path: PathLike) -> str:
    """The file as text with `\\n` line ends."""
    return decode(read_bytes(path), path)


def decode(data: bytes, path: PathLike) -> str:
    """UTF-8, UTF-16 or UTF-32; anything else is read as Windows-1252, with a warning."""
    encoding = _unicode_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        text = data.decode("cp1252", errors="replace")
        if encoding or "\ufffd" in text:
            raise InputError(f"{path}, line {line}: not readable text; save it as UTF-8") from None
        if "\0" not in text:
            _log.warning("%s, line %d: not UTF-8, so the file is read as Windows-1252", path, line)
    if "\0" in text:
        raise InputError(f"{path}: not a text file")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def refuse_existing(path: PathLike, mend: str = "choose another name") -> Path:
    """`path`, unless something that could be lost is there. An empty folder is not."""
    target = Path(path)
    if os.path.lexists(target) and not (target.is_dir() and not any(target.iterdir())):
        raise InputError(f"{target} already exists; {mend}")
    return target


def _read_at_most(file: io.BufferedIOBase) -> bytes:
    content = io.BytesIO()
    while content.tell() <= MAX_BYTES and (chunk := file.read(1 << 20)):
        content.write(chunk)
    return content.getvalue()


def _unicode_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark: Latin text has a zero in every other byte.
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > len(data[:400]) // 4 and not min(even, odd):
        return "utf-16-le" if odd else "utf-16-be"
    return None


def _suggestion(path: Path) -> str:
    siblings = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
    _, found, nearest = unknown("file", path.name, sorted(siblings)).partition("; did you mean")
    return found + nearest
