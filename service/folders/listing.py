"""The files that a watched folder offers. Nothing here opens one."""

import os
from pathlib import Path
from typing import NamedTuple

from gasledger.config.errors import InputError
from gasledger.config.folders import WatchedFolder
from gasledger.config.site import Site

_TEMPORARY_ENDINGS = (
    "~", ".bak", ".crdownload", ".download", ".filepart", ".lock", ".part", ".partial", ".swp",
    ".temp", ".tmp",
)  # fmt: skip
_OF_THE_SYSTEM = ("thumbs.db", "desktop.ini")


class FileStamp(NamedTuple):
    """While it stays the same, so does the file."""

    modified: int
    size: int
    changed: int  # a copy may keep the time of modification, but not this one

    @classmethod
    def of(cls, status: os.stat_result) -> "FileStamp":
        return cls(status.st_mtime_ns, status.st_size, status.st_ctime_ns)


def folder_path(site: Site, folder: WatchedFolder) -> Path:
    return site.folder / os.path.expanduser(folder.path)  # noqa: PTH111 - Path's may raise


def list_files(site: Site, folder: WatchedFolder) -> dict[str, FileStamp]:
    path, found = folder_path(site, folder), {}
    try:
        # Closing one of the store's files would drop this process's locks on it.
        if site.data_dir.exists() and path.samefile(site.data_dir):
            raise InputError(f"{path} is the store's own folder; watch another")
        with os.scandir(path) as entries:
            for entry in entries:
                is_wanted = folder.matches(entry.name) and not _is_temporary(entry.name)
                if is_wanted and (stamp := _stamp(entry)):
                    found[entry.name] = stamp
    except OSError as error:
        raise InputError(f"cannot read the folder {path}: {error.strerror}") from None
    return found


def shown_name(name: str) -> str:
    """A share may have names in any encoding."""
    return "".join(c if c.isprintable() else "_" for c in name)


def _stamp(entry: os.DirEntry[str]) -> FileStamp | None:
    try:
        return None if entry.is_dir() else FileStamp.of(entry.stat())
    except OSError:
        return FileStamp(0, 0, 0)  # if it is still there when it has settled, opening it says why


def _is_temporary(name: str) -> bool:
    name = name.casefold()
    is_marked = name.startswith((".", "~")) or name.endswith(_TEMPORARY_ENDINGS)
    return is_marked or name in _OF_THE_SYSTEM
