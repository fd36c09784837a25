"""Handing a coefficient set to an operator, and recording that it was loaded."""

from gasledger.compute.refit.polynomial_fit import fit_coefficients
from gasledger.compute.volumes.calendar import BEGINNING
from gasledger.config.errors import InputError, Option
from gasledger.service.alarm_actions import set_alarm, settle
from gasledger.service.ledger import Ledger
from gasledger.storage.database import audit
from gasledger.storage.database.entries import add_entry
from gasledger.storage.database.store import now
from gasledger.storage.timeline import coefficient_sets
from gasledger.storage.timeline.coefficient_sets import StoredSet
from gasledger.storage.timeline.gas_in_force import gas_at

from . import drift_watch


def held_set(ledger: Ledger, meter: str) -> StoredSet:
    """The set in the flow computer. Until one is confirmed, that of the site file's gas."""
    if loaded := coefficient_sets.loaded_set(ledger.store, meter):
        return loaded
    gas = dict(coefficient_sets.baseline(ledger.store, meter, BEGINNING))
    spec, _ = gas_at(ledger.store, meter, now())
    return StoredSet(0, "assumed", now(), None, gas, fit_coefficients(spec, gas))


def show(ledger: Ledger, meter: str) -> StoredSet:
    """The set that waits to be loaded, else the one held."""
    ledger.site.meter(meter)
    pending = coefficient_sets.pending_set(ledger.store, meter)
    if pending is None:
        return held_set(ledger, meter)
    with ledger.store.writing():
        coefficient_sets.mark_shown(ledger.store, pending.id)
    return pending


def fit(ledger: Ledger, meter: str, actor: str) -> StoredSet:
    """Fits a set for the present gas before the drift calls for one."""
    ledger.site.meter(meter)
    with ledger.store.writing():
        fitted = drift_watch.fit_for_present_gas(ledger, meter)
        coefficient_sets.mark_shown(ledger.store, fitted.id)
        checksum = fitted.coefficients.checksum
        audit.record(ledger.store, actor, "coefficients-fitted", meter, checksum=checksum)
    return fitted


def choose(ledger: Ledger, meter: str, checksum: str | None) -> StoredSet:
    """The set that an operator means; call it inside `writing`."""
    store = ledger.store
    ledger.site.meter(meter)
    waiting = coefficient_sets.unloaded_sets(store, meter)
    pending = coefficient_sets.pending_set(store, meter)
    if checksum is not None:
        for candidate in waiting:
            if candidate.coefficients.checksum.lower() == checksum.strip().lower():
                return candidate
    elif waiting:
        shown = coefficient_sets.last_shown_set(store, meter)
        read = next((candidate for candidate in waiting if candidate.id == shown), pending)
        if read and (pending is None or read.id != pending.id):
            raise InputError(
                f"the gas of '{meter}' has changed since set {read.coefficients.checksum} was "
                "shown; say with ",
                Option("checksum"),
                " which set was loaded",
            )
        if pending:
            return pending
    first = None if coefficient_sets.loaded_set(store, meter) else held_set(ledger, meter)
    if first and (checksum or first.coefficients.checksum).lower() == (
        first.coefficients.checksum.lower()
    ):
        return coefficient_sets.add_pending_set(
            store, meter, None, first.composition, first.coefficients
        )
    which = "no new set" if checksum is None else f"no set with the checksum '{checksum}'"
    raise InputError(f"meter '{meter}' has {which} waiting; see 'gasledger coefficients show'")


def confirm(ledger: Ledger, meter: str, actor: str, checksum: str | None = None) -> StoredSet:
    with ledger.store.writing():
        return record_loaded(ledger, meter, choose(ledger, meter, checksum).id, actor, "keyed in")


def record_loaded(ledger: Ledger, meter: str, number: int, actor: str, how: str) -> StoredSet:
    """Moves the baseline to a set, and clears the alarms that this cures."""
    store, moment = ledger.store, now()
    with store.writing():
        before = held_set(ledger, meter).coefficients.checksum
        loaded = coefficient_sets.mark_loaded(store, meter, number, moment, actor)
        after = loaded.coefficients.checksum
        part = coefficient_sets.loading_part(store, number)
        detail = {"old": before, "new": after, "how": how}
        add_entry(store, [part], actor, how, "coefficients-loaded", meter, detail)
        for kind in ("refit-required", "drift-warning", "download-failed", "coefficients-differ"):
            set_alarm(ledger, kind, meter, None)
            settle(ledger, kind, meter, actor)
        drift_watch.review(ledger, meter, [moment])
    return loaded
