"""Writing a coefficient set to a flow computer, and checking what it holds.

A request goes through the store to the running service, which alone talks to the devices.
"""

import asyncio
import logging
import time as clock
from sqlite3 import Row
from typing import NamedTuple

from gasledger.collector.collector import Collector
from gasledger.collector.devices.coefficient_registers import CoefficientValues
from gasledger.compute.refit.polynomial_fit import CoefficientSet
from gasledger.config.errors import InputError
from gasledger.service.alarm_actions import is_active, set_alarm
from gasledger.service.ledger import SERVICE, Ledger
from gasledger.service.refit import handover
from gasledger.storage.database import audit
from gasledger.storage.database.store import Store, now
from gasledger.storage.timeline import coefficient_sets

from .recorder import Worker

# An approval is for now: a service that starts later must not act on it.
_APPROVAL_LASTS_MS = 30_000
_LONGEST_WAIT_S = 600
_SAME_GAS_DENSITY = 1e-3
_UNDER_WAY = ("requested", "writing")
_log = logging.getLogger(__name__)


class Download(NamedTuple):
    state: str  # requested, writing, loaded, unchanged, restored, unknown, refused or expired
    detail: str


def device_values(fitted: CoefficientSet) -> CoefficientValues:
    return CoefficientValues(
        fitted.density.coefficients,
        fitted.isentropic_exponent.coefficients,
        fitted.viscosity.coefficients,
        fitted.standard_density,
    )


def request(ledger: Ledger, meter: str, actor: str, checksum: str | None = None) -> int:
    store = ledger.store
    ledger.site.meter(meter)
    if not ledger.site.wiring.can_write_coefficients(meter):
        raise InputError(
            f"{ledger.site.path} does not allow writing to the flow computer of '{meter}'; that "
            "takes 'flow_computer' on the meter and 'allow_writes: [coefficients]' on the device"
        )
    with store.writing():
        _expire(store)
        if store.row(
            "SELECT 1 FROM downloads WHERE meter = ? AND state IN (?, ?)", meter, *_UNDER_WAY
        ):
            raise InputError(f"a download to '{meter}' is already under way")
        chosen = _set_to_restore(ledger, meter, checksum) or handover.choose(
            ledger, meter, checksum
        )
        audit.record(store, actor, "download-approved", meter, set=chosen.coefficients.checksum)
        sql = "INSERT INTO downloads VALUES (NULL, ?, ?, ?, ?, 'requested', '')"
        return store.run(sql, meter, chosen.id, now(), actor)


def wait_for(store: Store, number: int) -> Download:
    deadline = clock.monotonic() + _LONGEST_WAIT_S
    while True:
        _expire(store)
        download = Download(
            *store.rows("SELECT state, detail FROM downloads WHERE id = ?", number)[0]
        )
        if download.state not in _UNDER_WAY or clock.monotonic() > deadline:
            return download
        clock.sleep(0.1)


async def serve_requests(collector: Collector, on_worker: Worker) -> None:
    """If cancelled, it first finishes the download under way and records its outcome."""
    while True:
        download = asyncio.create_task(_serve_one(collector, on_worker))
        try:
            if not await asyncio.shield(download):
                return
        except asyncio.CancelledError:
            await asyncio.wait([download])
            raise


async def _serve_one(collector: Collector, on_worker: Worker) -> bool:
    if not (job := await on_worker(_claim)):
        return False
    row, fitted = job
    try:
        result = await collector.write_coefficients(row["meter"], device_values(fitted))
        outcome = Download(result.outcome, result.detail)
    except InputError as refusal:
        outcome = Download("refused", str(refusal))
    await on_worker(lambda ledger: _finish(ledger, row, outcome))
    return True


def own_up_to_interrupted(ledger: Ledger) -> None:
    """Call it only while no download is being written."""
    detail = "The download was cut off with no outcome; the device may hold parts of both sets."
    for row in ledger.store.rows("SELECT * FROM downloads WHERE state = 'writing'"):
        _finish(ledger, row, Download("unknown", detail))


async def check_held_set(meter: str, collector: Collector, on_worker: Worker) -> None:
    """Compares the set in the device with the one on record."""
    held = await on_worker(lambda ledger: handover.held_set(ledger, meter))
    try:
        found = await collector.read_coefficients(meter)
    except InputError as failure:
        _log.info("%s", failure)  # a silent device has an alarm of its own
        return
    await on_worker(lambda ledger: _judge_held_set(ledger, meter, held, found))


def _judge_held_set(
    ledger: Ledger, meter: str, held: coefficient_sets.StoredSet, found: CoefficientValues
) -> None:
    store = ledger.store
    loaded = coefficient_sets.loaded_set(store, meter)
    writing = store.row("SELECT 1 FROM downloads WHERE meter = ? AND state = 'writing'", meter)
    if writing or (loaded and loaded.id != held.id):
        return
    differences = found.differences(device_values(held.coefficients))
    if held.status == "assumed":
        # Another program fitted that set, so only its gas can be compared.
        ours = held.coefficients.standard_density
        wrong = not abs(found.standard_density / ours - 1) <= _SAME_GAS_DENSITY
        differences = [f"standard density {found.standard_density:.6g}, not {ours:.6g}"] * wrong
    message = None
    if differences:
        pending = coefficient_sets.pending_set(store, meter)
        if pending and not found.differences(device_values(pending.coefficients)):
            message = f"The device holds the new set {pending.coefficients.checksum}, unconfirmed."
        else:
            listed = "; ".join(differences[:5]) + ("; ..." if len(differences) > 5 else "")
            message = f"The device's set is not {held.coefficients.checksum}: {listed}"
    set_alarm(ledger, "coefficients-differ", meter, message)
    if not differences and held.status != "assumed":
        set_alarm(ledger, "download-failed", meter, None)


def _set_to_restore(
    ledger: Ledger, meter: str, checksum: str | None
) -> coefficient_sets.StoredSet | None:
    """The set on record once more, if the device has lost it and no newer one is meant."""
    store = ledger.store
    loaded = coefficient_sets.loaded_set(store, meter)
    is_lost = any(is_active(ledger, k, meter) for k in ("coefficients-differ", "download-failed"))
    if loaded is None or not is_lost or coefficient_sets.pending_set(store, meter):
        return None
    if checksum is not None and checksum.strip().upper() != loaded.coefficients.checksum:
        return None
    return coefficient_sets.add_pending_set(
        store, meter, loaded.analysis_time, loaded.composition, loaded.coefficients
    )


def _expire(store: Store) -> None:
    late = "WHERE state = 'requested' AND time < ?"
    if store.row(f"SELECT 1 FROM downloads {late}", now() - _APPROVAL_LASTS_MS):
        with store.writing():
            detail = "No running service took up the request; nothing was written."
            sql = f"UPDATE downloads SET state = 'expired', detail = ? {late} RETURNING meter"
            for row in store.rows(sql, detail, now() - _APPROVAL_LASTS_MS):
                audit.record(store, SERVICE, "download-expired", row["meter"])


def _claim(ledger: Ledger) -> tuple[Row, CoefficientSet] | None:
    store = ledger.store
    _expire(store)
    own_up_to_interrupted(ledger)  # one whose outcome could not be stored
    if row := store.row("SELECT * FROM downloads WHERE state = 'requested' ORDER BY id LIMIT 1"):
        with store.writing():
            sql = "UPDATE downloads SET state = 'writing' WHERE id = ? AND state = 'requested'"
            if store.rows(f"{sql} RETURNING 1", row["id"]):
                return row, coefficient_sets.set_by_id(store, row["coefficient_set"]).coefficients
    return None


def _finish(ledger: Ledger, row: Row, outcome: Download) -> None:
    store, meter = ledger.store, row["meter"]
    with store.writing():
        store.run("UPDATE downloads SET state = ?, detail = ? WHERE id = ?", *outcome, row["id"])
        audit.record(store, row["actor"], f"download-{outcome.state}", meter, detail=outcome.detail)
        if outcome.state == "loaded":
            how = "downloaded and read back"
            handover.record_loaded(ledger, meter, row["coefficient_set"], row["actor"], how)
        elif outcome.state == "unknown":
            set_alarm(ledger, "download-failed", meter, outcome.detail)
