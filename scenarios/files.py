"""Users' files as bytes and text, whatever saved them; and writing without overwriting."""

import codecs
import gzip
import io
import logging
import os
import re
import zlib
from pathlib import Path

from markets.errors import InputError, unknown
from scenarios.reading_options import advice, in_force

MAX_BYTES = 1 << 29

PathLike = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What other code pages look like as Windows-1252: signs inside words, or words without a-z.
_NOT_WESTERN = re.compile(
    r"[\ufffd]|[A-Za-z][£¥¯³¹¼¾¿¡¢¤¦¨ª¬¸ˆ˜ƒ†‡‰][a-zß-ÿ]|\b[a-zA-Z]{3,}[¹¿¾]"
    r"|[^\0-\x7f\xa0–—…]{4}"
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
    check_size(max(size, len(data)), path)
    return data


def check_size(size: int, path: PathLike) -> None:
    """Refuse a file of `size` bytes, once unpacked, beyond the limit."""
    if size > MAX_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_BYTES >> 20} MiB; split it")


def read_text(path: PathLike) -> str:
    """The file as text with `\\n` line ends."""
    return decode(read_bytes(path), path)


def decode(data: bytes, path: PathLike) -> str:
    """UTF-8, UTF-16 or UTF-32; anything else by the option `encoding`, or as Windows-1252."""
    encoding = _unicode_encoding(data)
    if encoding is None and b"\0" in data:
        raise InputError(f"{path}: not a text file")
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if encoding:
            raise InputError(f"{path}, line {line}: not readable text; save it as UTF-8") from None
        text = _from_code_page(data, path, line)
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


def _from_code_page(data: bytes, path: PathLike, line: int) -> str:
    """Bytes that are not UTF-8, first in `line`. No file says which code page it uses."""
    mend = advice("encoding", "cp1252", "cp1250", otherwise="save it as UTF-8")
    if encoding := in_force().encoding:
        try:
            return data.decode(encoding)
        except ValueError as error:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"{path}, line {line}: not {encoding} text; name the file's own code page, "
                "or save it as UTF-8"
            ) from None
    text = data.decode("utf-8", errors="replace")
    if 2 * text.count("\ufffd") <= len(text) - len(text.encode("ascii", errors="ignore")):
        raise InputError(f"{path}, line {line}: not UTF-8, unlike the rest; type that line again")
    text = data.decode("cp1252", errors="replace")
    if odd := _NOT_WESTERN.search(text):
        line = text.count("\n", 0, odd.start()) + 1
        shown = text[max(odd.start() - 8, 0) : odd.end() + 8]
        raise InputError(
            f"{path}, line {line}: not UTF-8, and as Windows-1252 it reads {shown!r}; "
            f"name its code page: {mend}"
        )
    _log.warning(
        "%s, line %d: not UTF-8, so read as Windows-1252; to name the code page, %s",
        *(path, line, mend),
    )
    return text


def _unicode_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark: Latin text has a zero in every other byte.
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > len(data[:400]) // 4 and min(even, odd) <= max(even, odd) // 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _suggestion(path: Path) -> str:
    siblings = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
    _, found, nearest = unknown("file", path.name, sorted(siblings)).partition("; did you mean")
    return found + nearest
