"""Looking at the watched folders, and deciding when each file's turn has come."""

import logging
import shutil
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from gasledger.config.errors import InputError
from gasledger.service.ledger import Ledger
from gasledger.storage.database.clock import view_clock
from gasledger.storage.database.store import StoreBusyError, StoreError

from .folder_alarms import Causes, show_refusals
from .listing import FileStamp, folder_path, list_files, shown_name
from .taking import IMPORTERS, Taker
from .whole_copy import ChangedError, NotReadyError, UnendedError, copy_whole

PATIENCE = 10  # times `settle`, for a file that seems unfinished
COPIES = "folder-copy"  # in the store's folder
_LONGEST_TURN_S = 10.0  # so that a backlog does not keep the alarms waiting
_log = logging.getLogger(__name__)


@dataclass
class _File:
    stamp: FileStamp
    since: float  # when it was first seen with this stamp
    due: float | None  # None once it is taken or refused
    cause: str | None = None


class FolderWatch:
    """Refusals are kept in memory only, so a new watch tries each of those files again."""

    def __init__(self, ledger: Ledger, clock: Callable[[], float] = time.monotonic) -> None:
        self._ledger, self._clock, self._folders = ledger, clock, ledger.site.file.folders
        self._takers = {name: Taker(ledger, name) for name in self._folders}
        self._files: dict[str, dict[str, _File]] = {name: {} for name in self._folders}
        self._problems: dict[str, str] = {}
        self.listing_s = 0.0  # of the last look
        self.reading: tuple[str, float] | None = None  # which folder, and since when

    def look(self, stop: Callable[[], bool] = lambda: False) -> None:
        began = self._clock()
        for name in self._folders:
            self._list(name)
        listed = self._clock()
        self.listing_s = listed - began
        try:
            # Under a doubtful clock, which has its own alarm, a file's times cannot be judged.
            for name, file in self._due(began):
                if stop() or view_clock(self._ledger.store).doubtful:
                    break
                self._try(name, file)
                if self._clock() - listed > _LONGEST_TURN_S:
                    break
            show_refusals(self._ledger, {name: self._causes(name) for name in self._folders})
        except StoreBusyError:
            pass  # the file is still due

    def _list(self, name: str) -> None:
        folder, before = self._folders[name], self._files[name]
        self.reading = name, self._clock()
        try:
            if folder.kind not in IMPORTERS:
                raise InputError(f"files of {folder.kind} cannot be imported from a folder")
            stamps = list_files(self._ledger.site, folder)
        except InputError as error:
            self._problems[name] = f"Nothing is imported from '{name}': {error}."
            return
        finally:
            self.reading = None
        self._problems.pop(name, None)
        moment, files = self._clock(), {}
        for file, stamp in stamps.items():
            if file in before and before[file].stamp == stamp:
                files[file] = before[file]
            else:
                is_old = self._takers[name].has_seen(shown_name(file), stamp)
                files[file] = _File(stamp, moment, None if is_old else moment + folder.settle)
        self._files[name] = files

    def _due(self, moment: float) -> list[tuple[str, str]]:
        """Analyses first, which spares the samples a revision; then the oldest first."""
        due = [
            (self._folders[name].kind != "analyses", state.stamp.modified, file, name)
            for name, files in self._files.items()
            for file, state in files.items()
            if state.due is not None and state.due <= moment and name not in self._problems
        ]
        return [(name, file) for *_, file, name in sorted(due)]

    def _try(self, name: str, file: str) -> None:
        folder, state = self._folders[name], self._files[name][file]
        source = folder_path(self._ledger.site, folder) / file
        copy = self._ledger.store.folder / COPIES / shown_name(file)
        is_overdue = self._clock() - state.since >= PATIENCE * folder.settle
        cause, again = None, False
        try:
            self._copy(name, source, state.stamp, copy, folder.require_line_end or not is_overdue)
            self._takers[name].take(copy, state.stamp)
        except StoreError:
            raise
        except ChangedError:
            again = True
        except (NotReadyError, UnendedError) as error:
            cause = str(error) if is_overdue else None
            again = isinstance(error, NotReadyError) or not is_overdue
        except InputError as error:
            cause = str(error).replace(str(copy), copy.name)
        except Exception as error:
            _log.exception("Folder '%s': the import of %s failed", name, copy.name)
            cause = f"the import failed with {type(error).__name__}: {error}"
        finally:
            shutil.rmtree(copy.parent, ignore_errors=True)
        if cause:
            cause = f"{shown_name(str(source))} is not imported: {shown_name(cause).rstrip('.')}."
            if cause != state.cause:
                _log.info("Folder '%s': %s", name, cause)
        state.cause, state.due = cause, self._clock() + folder.settle if again else None

    def _copy(self, name: str, source: Path, stamp: FileStamp, copy: Path, ended: bool) -> None:
        copy.parent.mkdir(0o700, exist_ok=True)
        self.reading = name, self._clock()
        try:
            copy_whole(source, stamp, copy, ended)
        finally:
            self.reading = None

    def _causes(self, name: str) -> Causes:
        causes = {
            f"{name}/{shown_name(file)}": state.cause
            for file, state in self._files[name].items()
            if state.cause or state.due is not None
        }
        return causes | ({name: self._problems[name]} if name in self._problems else {})
