"""The one place where text files are decoded, and where files are written atomically."""

from __future__ import annotations

import codecs
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ncbmm.errors import NcbmmError

AnyPath = str | os.PathLike[str]

MIB = 2**20
UNDECODED = "\N{REPLACEMENT CHARACTER}"
"""Stands for a byte of a legacy code page, where the reader asked to go on past those."""

# The little-endian mark of UTF-32 begins with that of UTF-16, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def as_path(path: AnyPath) -> Path:
    """`open` would take a number for a file descriptor."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise NcbmmError(f"{path!r:.100} is not a path. Give the name of a file.")
    return Path(path)


def read_bytes(path: AnyPath, limit: int) -> bytes:
    """The file's content. No more than `limit` bytes are ever read, whatever the file is."""
    try:
        with open(as_path(path), "rb") as file:
            too_large = os.fstat(file.fileno()).st_size > limit
            data = b"" if too_large else file.read(limit + 1)
    except OSError as error:
        raise NcbmmError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if too_large or len(data) > limit:
        raise NcbmmError(
            f"{path} is larger than {limit / MIB:g} MiB, the limit for this kind of file. "
            "Check that it is the right file."
        )
    return data


def read_text(path: AnyPath, limit: int = 64 * MIB, *, lenient: bool = False) -> str:
    """The file's text, with `\\n` for every kind of line end. See `decode`."""
    return decode(read_bytes(path, limit), str(path), lenient=lenient)


def decode(data: bytes, source: str, *, lenient: bool = False) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with or without a byte-order mark.

    A legacy code page cannot be told from another, so none is guessed. With `lenient` its
    characters become `UNDECODED`, which does no harm in a title or a comment.
    """
    encoding = _encoding(data)
    try:
        text = data.decode(encoding, "replace" if lenient and encoding == "utf-8" else "strict")
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise NcbmmError(
            f"{source}, line {line}: this is not {encoding.upper()} text. Save the file as UTF-8."
        ) from None
    if "\0" in text:
        raise NcbmmError(f"{source} is not a text file. Save it as plain text in UTF-8.")
    # A mark stands inside a file that was joined from several. Ctrl-Z ends a DOS file, and
    # CR CR LF is what Windows makes of a CR LF that is written in text mode.
    text = text.replace("\N{ZERO WIDTH NO-BREAK SPACE}", "").removesuffix("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark has a zero beside every ASCII character, and our formats are mostly so.
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


@contextmanager
def replacing(path: AnyPath) -> Iterator[Path]:
    """A scratch path with the same suffix, which replaces `path` once the block has ended well.

    A reader sees the old file or the whole new one, even if the writer is killed.
    """
    try:
        given = as_path(path)
        if given.exists() and not given.is_file():  # a pipe or a device must not be replaced
            yield given
            return
        target = given.resolve()
        scratch = target.with_name(f".{secrets.token_hex(6)}.part{given.suffix}")
        try:
            yield scratch
            with open(scratch, "rb+") as file:
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, scratch)
            os.replace(scratch, target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise cannot_write(path, error) from None


def write_text(path: AnyPath, text: str) -> None:
    """Write UTF-8 atomically, with line ends as they are in `text`."""
    with replacing(path) as scratch:
        scratch.write_bytes(text.encode())


def require_writable(path: AnyPath) -> None:
    """Refuse now a path that would be refused only after a long computation."""
    given = as_path(path)
    try:
        if given.is_dir():
            raise IsADirectoryError("it is a folder")
        if given.is_file() or not given.exists():
            tempfile.TemporaryFile(dir=given.resolve().parent).close()
    except OSError as error:
        raise cannot_write(path, error) from None


def cannot_write(path: AnyPath, error: OSError) -> NcbmmError:
    return NcbmmError(
        f"Cannot write {path}: {error.strerror or error}. "
        "Name a file in a folder that exists and has room."
    )
