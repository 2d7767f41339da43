"""A user's file as bytes and as text, whatever saved it."""

import codecs
from pathlib import Path

from marketsim._errors import InputError

MAX_DEPTH = 20  # of nesting, in any format
TOO_DEEP = f"nesting is deeper than the limit of {MAX_DEPTH} levels"
FALLBACK_ENCODING = "Windows-1252"
_MARKS = (  # UTF-32's little-endian mark starts with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: Path, limit_mb: int) -> bytes:
    limit = limit_mb * 2**20
    try:
        size = path.stat().st_size
        if size <= limit:
            with path.open("rb") as file:
                content = file.read(size or limit + 1)  # a pipe has no size
            if len(content) <= limit:
                return content
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    raise InputError(f"{path}: is larger than the limit of {limit_mb} MB")


def too_deep(place: str) -> InputError:
    return InputError(f"{place}: {TOO_DEEP}")


def decode(content: bytes, source: str, encoding: str | None = None) -> tuple[str, bool]:
    """The text, with \\n for line ends, and whether its encoding had to be assumed."""
    known = next((name for mark, name in _MARKS if content.startswith(mark)), encoding)
    known = known or _unmarked_utf16(content)
    assumed = False
    try:
        text = content.decode(known or "utf-8")
    except UnicodeDecodeError as error:
        if known:
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(f"{source}, line {line}: is not valid {known} text") from None
        text, assumed = content.decode(FALLBACK_ENCODING, errors="replace"), True
    text = text.lstrip("\ufeff").rstrip("\x1a\0")  # a doubled mark; DOS's end of file
    if "\0" in text:
        raise InputError(f"{source}: is not a text file")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, assumed


def _unmarked_utf16(content: bytes) -> str | None:
    head = content[:400]
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.6 * len(high_bytes) > 0:
            return name
    return None
