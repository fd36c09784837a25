"""A private copy of a dropped file, made only if nothing suggests that it is half-written."""

import hashlib
import os
import shutil
import stat
from contextlib import suppress
from pathlib import Path
from typing import IO

from gasledger.collector.files.cells.opening import is_text
from gasledger.config.errors import InputError

from .listing import FileStamp

_SPARE_BYTES = 500 * 2**20  # left to the store, whose disk holds the copy


class NotReadyError(InputError):
    """It may mend without any change to the file."""


class UnendedError(InputError):
    """The file may be cut short."""


class ChangedError(Exception):
    pass


def copy_whole(source: Path, stamp: FileStamp, copy: Path, require_line_end: bool) -> None:
    try:
        if not stat.S_ISREG(source.stat().st_mode):
            raise InputError("it is a pipe, socket or device, not a file")
        if writer := _writer_of(source):
            raise NotReadyError(f"process {writer} still has it open for writing")
        with os.fdopen(os.open(source, os.O_RDONLY | os.O_NONBLOCK), "rb") as file:
            _require_unchanged(file, stamp)
            if not stamp.size:
                raise UnendedError("it is empty")
            if require_line_end and not _is_ended(file, stamp.size):
                raise UnendedError(
                    "its last line has no line end, so it may be cut short; add one, or set "
                    "'require_line_end: false' for a system that never writes it"
                )
            if stamp.size > max(shutil.disk_usage(copy.parent).free - _SPARE_BYTES, 2**20):
                raise NotReadyError("the store's disk has no room for a copy of it")
            file.seek(0)
            with copy.open("wb") as target:
                shutil.copyfileobj(file, target)
            _require_unchanged(file, stamp)
        if (size := copy.stat().st_size) != stamp.size:
            raise NotReadyError(f"{size:,} bytes were read, and its folder says {stamp.size:,}")
    except OSError as error:
        raise NotReadyError(f"it cannot be read: {error.strerror}") from None


def digest_of_start(path: Path, size: int) -> str:
    """SHA-256 of a file's first bytes."""
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while piece := file.read(min(size, 1 << 20)):
            digest.update(piece)
            size -= len(piece)
    return digest.hexdigest()


def _require_unchanged(file: IO[bytes], stamp: FileStamp) -> None:
    if FileStamp.of(os.fstat(file.fileno())) != stamp:
        raise ChangedError


def _is_ended(file: IO[bytes], size: int) -> bool:
    """The other formats cannot be read at all without their end."""
    if not is_text(file.read(8)):
        return True
    file.seek(max(size - 8, 0))
    # UTF-16 and UTF-32 pad with zeros, and DOS programs add Ctrl-Z.
    return file.read(8).rstrip(b"\0\x1a").endswith((b"\n", b"\r"))


def _writer_of(path: Path) -> str | None:
    """Only Linux tells, and only of this computer's processes that ours may look at."""
    real = str(path.resolve())
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError), os.scandir(process / "fd") as links:
            for link in links:
                with suppress(OSError):
                    is_open = os.readlink(link) == real  # noqa: PTH115 - thousands of them
                    if is_open and link.stat(follow_symlinks=False).st_mode & stat.S_IWUSR:
                        return process.name
    return None
