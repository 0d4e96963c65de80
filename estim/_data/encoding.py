"""Finding a file, and its text, however an editor or a spreadsheet saved it."""

import codecs
import os
import re
import warnings
from pathlib import Path

from .._errors import EstimWarning, InputError

# UTF-32's mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def read_bytes(path: Path, kind: str, count: int = -1) -> bytes:
    """The file's content, or its first bytes; `kind` names it in errors."""
    if path.is_dir():
        raise InputError(f"The {kind} {path} is a folder.")
    try:
        with path.open("rb") as stream:
            return stream.read(count)
    except FileNotFoundError:
        raise InputError(f"The {kind} {path} does not exist.") from None
    except OSError as error:
        raise InputError(f"Cannot read the {kind} {path}: {error.strerror}.") from None


def decode(content: bytes, name: str, encoding: str | None = None) -> str:
    """The text, without a byte-order mark and with plain line ends."""
    marked = next((codec for mark, codec in _MARKS.items() if content.startswith(mark)), None)
    codec = marked or encoding or _unmarked(content, name)
    try:
        text = content.decode(codec)
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise InputError(f"{name}, line {line}: this is not {codec} text.") from None
    text = re.sub(r'\0+(?=[,;|"\s]|$)', "", text)  # The padding of fixed-width exports.
    if re.search("[\0-\x08]", text):
        raise InputError(f"{name} is not a text file.")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").rstrip("\x1a")


def _unmarked(content: bytes, name: str) -> str:
    head = content[:2000]
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) / 4:
        return "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        if b"\0" not in content:
            message = f"{name} is not UTF-8; it is read as Windows-1252."
            message += ' If that is wrong, set encoding, as in "cp1250" or, for Japan, "cp932".'
            warnings.warn(message, EstimWarning, stacklevel=2)
        return "latin-1" if set(content) & {0x81, 0x8D, 0x8F, 0x90, 0x9D} else "cp1252"
    return "utf-8"


def locate(file: str, folder: Path) -> Path:
    """The path, relative to `folder`; backslashes from a Windows run file are understood."""
    path = folder / os.path.expanduser(file)
    return path if os.path.exists(path) else folder / os.path.expanduser(file.replace("\\", "/"))
