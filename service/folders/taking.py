"""Importing a dropped file once, and keeping in the store that it was."""

import json
import logging
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from gasledger.collector.files.cells.source import quoted
from gasledger.collector.files.options import ReadOptions
from gasledger.config.errors import InputError
from gasledger.config.reading_choices import FileKind
from gasledger.service.imports.analysis_import import import_analyses
from gasledger.service.imports.record_import import import_records
from gasledger.service.imports.sample_import import import_samples
from gasledger.service.ledger import SERVICE, Ledger
from gasledger.storage.database import audit
from gasledger.storage.database.entries import EntryPart, entry_parts, newest_entry, parts_of
from gasledger.storage.database.store import StoreError

from .listing import FileStamp
from .whole_copy import digest_of_start

IMPORTERS: dict[FileKind, Callable[..., Any]] = {
    "samples": import_samples,
    "records": import_records,
    "analyses": import_analyses,
}
MOST_ATTEMPTS = 3
_TAKEN = "taken"
_CONTENT = re.compile(r"\((\d+) bytes, SHA-256 (\w+)\)$")  # as a reason ends
_log = logging.getLogger(__name__)


class _Attempt(NamedTuple):
    """On record before an import begins. After a kill, the entries tell whether it went through.

    One transaction for the import and its memory would lock the store while the file is read.
    """

    after_entry: int
    reason: str
    tries: int


class Taker:
    """For one entry of `folders`. It remembers by kind and meter, so the entry may be renamed."""

    def __init__(self, ledger: Ledger, name: str) -> None:
        self._ledger, self._store, self._name = ledger, ledger.store, name
        self._folder = folder = ledger.site.file.folders[name]
        self._store_failed: set[str] = set()  # attempts that do not count as cut off
        former = ledger.site.renames.get(folder.meter or "")
        self._targets = [
            json.dumps([folder.kind, meter, folder.meter_column])
            for meter in (folder.meter, *filter(None, [former]))
        ]

    def has_seen(self, file: str, stamp: FileStamp) -> bool:
        """Spares reading the old files again at every start."""
        return bool(self._store.fact(self._stamp_fact(file)) == json.dumps(stamp))

    def take(self, copy: Path, stamp: FileStamp) -> None:
        """`copy` has the name of the dropped file."""
        store, digest = self._store, digest_of_start(copy, stamp.size)
        facts = [f"folder content {target} {digest}" for target in self._targets]
        known = [store.fact(fact) for fact in facts]
        notes = None
        if _TAKEN not in known:
            earlier = next((_Attempt(*json.loads(text)) for text in known if text), None)
            if earlier and self._went_through(earlier):
                notes = ["The import went through, but its notes were lost in an interruption."]
            else:
                content = f"{stamp.size} bytes, SHA-256 {digest}"
                notes = self._import(copy, content, facts[0], earlier)
        with store.writing():
            store.set_fact(facts[0], _TAKEN)
            store.set_fact(self._stamp_fact(copy.name), json.dumps(stamp))
            if notes is not None:
                subject = self._folder.meter or self._ledger.site.name
                said = {"folder": self._name, "file": copy.name, "sha256": digest, "notes": notes}
                audit.record(store, SERVICE, "file-taken", subject, **said)
        what = "passed over, as its content was taken before" if notes is None else "imported"
        _log.info("Folder '%s': %s %s", self._name, copy.name, what)
        for note in notes or ():
            _log.warning("Folder '%s': %s: %s", self._name, copy.name, note)

    def _import(self, copy: Path, content: str, fact: str, earlier: _Attempt | None) -> list[str]:
        folder = self._folder
        cut_off = earlier.tries if earlier and fact not in self._store_failed else 0
        reason = f"{folder.kind} from the folder '{self._name[:80]}': {copy.name} ({content})"
        attempt = _Attempt(newest_entry(self._store), " ".join(reason.split()), cut_off + 1)
        self._refuse_withdrawn(copy)
        self._note(fact, attempt)
        try:
            if cut_off >= MOST_ATTEMPTS:
                raise InputError(
                    f"its import was cut off {cut_off} times, perhaps for lack of memory; split it"
                )
            options = ReadOptions(meter_column=folder.meter_column)
            result = IMPORTERS[folder.kind](
                self._ledger, folder.meter, copy, options, SERVICE, reason=attempt.reason
            )
        except StoreError:
            self._store_failed.add(fact)
            raise
        except Exception as error:
            if self._went_through(attempt):
                return [f"The import went through, but what follows it failed: {error}"]
            self._note(fact, None)
            raise
        _log.info("Folder '%s': %s: %s", self._name, copy.name, " ".join(result.understood))
        bad_cells = getattr(result, "bad_cells", {})
        return [*map(str, result.notes)] + [
            f"{times:,} cell(s) of {column} hold {quoted(text)}, which is no number"
            for (column, text), times in bad_cells.items()
        ]

    def _went_through(self, attempt: _Attempt) -> bool:
        return any(
            part.reason == attempt.reason and self._folder.meter in (None, part.meter)
            for number in range(attempt.after_entry + 1, newest_entry(self._store) + 1)
            for part in _parts_if_any(self._ledger, number)
        )

    def _refuse_withdrawn(self, copy: Path) -> None:
        """A file that has grown would bring them back. Analyses see to that themselves."""
        for part in parts_of(self._store, self._folder.meter, "samples", withdrawn_too=True):
            content = _CONTENT.search(part.reason) if part.withdrawn_by else None
            if content and digest_of_start(copy, int(content[1])) == content[2]:
                raise InputError(
                    f"it holds the rows of entry {part.entry}, which was withdrawn; remove them, "
                    "or take them again with 'gasledger import'"
                )

    def _note(self, fact: str, attempt: _Attempt | None) -> None:
        with self._store.writing():
            self._store.set_fact(fact, attempt and json.dumps(attempt))

    def _stamp_fact(self, file: str) -> str:
        return f"folder file {self._targets[0]} {json.dumps(str(self._folder.path / file))}"


def _parts_if_any(ledger: Ledger, number: int) -> list[EntryPart]:
    try:
        return entry_parts(ledger.store, number)
    except StoreError:
        raise
    except InputError:
        return []
