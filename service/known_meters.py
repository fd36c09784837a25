"""Meters that can be corrected: those of the site file, and retired ones that the store knows."""

from typing import Any

from gasledger.config.errors import InputError
from gasledger.config.meter.meter import Meter
from gasledger.config.site import Site
from gasledger.service.ledger import Ledger
from gasledger.storage.database.store import Store
from gasledger.storage.samples.journal import meter_number, meter_numbers
from gasledger.storage.timeline.meter_records import has_history, last_written


def require_meter(ledger: Ledger, name: str) -> None:
    if not meter_number(ledger.store, name):
        ledger.site.meter(name)


def known_meter(ledger: Ledger, name: str) -> Meter:
    """A retired one is as the site file last had it."""
    if name in ledger.site.file.meters:
        return ledger.site.meter(name)
    return Meter.model_validate(written_meter(ledger, name))


def written_meter(ledger: Ledger, name: str) -> dict[str, Any]:
    require_meter(ledger, name)
    written = ledger.site.written.get("meters", {}).get(name) or last_written(ledger.store, name)
    if written is None:
        raise InputError(
            f"'{name}' left {ledger.site.path} before the store was upgraded; for this, put its "
            "section back for a while, without its sources"
        )
    return dict(written)


def vanished_meters(site: Site, store: Store) -> list[str]:
    """Ids that have a history, and of which the site file says nothing."""
    explained = {*site.file.meters, *site.file.retired, *site.renames.values()}
    return [m for m in meter_numbers(store) if m not in explained and has_history(store, m)]


def vanished_warning(gone: list[str]) -> str:
    return (
        f"The store has the history of {', '.join(map(repr, gone))}, which the site file no "
        "longer lists. If that is a new id for the same meter, give it 'renamed_from'; "
        "otherwise list the old id under 'retired'."
    )
