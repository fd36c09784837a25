"""Taking up a site file: its changes go on record and into force."""

import hashlib
import json
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gasledger.compute.volumes.calendar import BEGINNING, FOREVER, DayRule
from gasledger.config.errors import InputError
from gasledger.config.site import Site, load_site
from gasledger.service.ledger import Ledger
from gasledger.storage.database import audit
from gasledger.storage.database.lock import service_is_running
from gasledger.storage.database.store import Store, now
from gasledger.storage.events.tasks import add_task
from gasledger.storage.samples.journal import chunk_extent, journal_end, kept_from
from gasledger.storage.timeline import timeline

from .corrections import current_settings, follow_timeline

# The path of the running service's site file: empty after a clean stop, absent before any start.
SERVED_FILE = "served file"
_RECORDED = "site file"
_SECRET_KEY_ENDINGS = ("hash", "password", "token", "secret")


def open_ledger(path: Path, actor: str) -> Ledger:
    """For a command that changes the store, and so must work from the site file on record."""
    site = load_site(path)
    ledger = Ledger(site, Store(site.data_dir))
    # A trial copy beside the real file would put its settings into the live calculation.
    served = ledger.store.fact(SERVED_FILE)
    if served and served != str(path.resolve()) and service_is_running(site.data_dir):
        raise InputError(
            f"{path}: the store in {site.data_dir} is being served from {served}; "
            "name that file, or give this one its own data_dir"
        )
    adopt_site(ledger, actor)
    return ledger


@contextmanager
def rehearsal_ledger(path: Path, actor: str) -> Iterator[Ledger]:
    """Nothing done to it is kept, not even the site file's changes."""
    site = load_site(path)
    ledger = Ledger(site, Store(site.data_dir))
    with ledger.store.rehearsing():
        adopt_site(ledger, actor)
        yield ledger


def adopt_site(ledger: Ledger, actor: str) -> None:
    """Changed settings hold from now; from the beginning for a meter that has no samples yet."""
    site, store = ledger.site, ledger.store
    written = dict(_flatten(site.written, ""))
    settings = {meter: current_settings(ledger, meter) for meter in site.file.meters}
    with store.writing():
        moment = now()
        _adopt_day_rule(site, store, moment)
        packed = store.fact(_RECORDED)
        before = json.loads(zlib.decompress(packed)) if packed else None
        if before != written:
            store.set_fact(_RECORDED, zlib.compress(json.dumps(written).encode(), 1))
            _log_changes(ledger, actor, before, written)
        polled = journal_end(store) > BEGINNING
        for meter, new in settings.items():
            old = timeline.settings_text_at(store, meter, moment)
            if old == timeline.settings_text(new) or (old and timeline.parse_settings(old) == new):
                continue
            used = old and (polled or _has_history(store, meter))
            timeline.add_settings(store, meter, moment if used else BEGINNING, FOREVER, new)
            add_task(store, "drift", meter, moment)
            if used:
                follow_timeline(ledger, meter, moment, FOREVER, actor, "the site file changed")


def _has_history(store: Store, meter: str) -> bool:
    stored = chunk_extent(store, meter, BEGINNING, FOREVER)
    return stored is not None or kept_from(store, meter) > BEGINNING


def _adopt_day_rule(site: Site, store: Store, moment: int) -> None:
    rule = DayRule(moment, site.file.site.timezone, site.file.site.gas_day_start)
    old = timeline.load_calendar(store).rules[-1]
    if not timeline.has_totals(store):
        timeline.set_day_rule(store, rule._replace(valid_from=BEGINNING))
    elif rule.hour_offset != old.hour_offset:
        raise InputError(
            f"{site.path}: this timezone and gas_day_start would move the start of every hour, "
            "and totals are already on record; shift by whole hours, or use a new data_dir"
        )
    elif rule[1:] != old[1:]:
        timeline.set_day_rule(store, rule)


def _log_changes(
    ledger: Ledger, actor: str, before: Mapping[str, Any] | None, after: Mapping[str, Any]
) -> None:
    store, name = ledger.store, ledger.site.name
    if before is None:
        audit.record(store, actor, "site-file-recorded", name, meters=len(ledger.site.file.meters))
        return
    changes = [
        {"key": key, "old": before.get(key), "new": after.get(key)}
        for key in {**before, **after}
        if before.get(key) != after.get(key)
    ]
    if changes:
        audit.record(store, actor, "site-file-changed", name, changes=changes)


def _flatten(section: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in section.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        elif key.endswith(_SECRET_KEY_ENDINGS) or (key == "url" and prefix != "influxdb."):
            # Enough to see that a credential changed, and no more.
            digest = hashlib.sha256(str(value).encode()).hexdigest()[:4]
            yield prefix + key, f"(secret {digest})"
        else:
            yield prefix + key, value
