"""Judging a meter's gas against the coefficients in its flow computer."""

import logging
from collections.abc import Sequence

from gasledger.compute.gas.dew_point import dew_point_available, dew_point_warning
from gasledger.compute.gas.second_opinion import compare_models
from gasledger.compute.refit.drift import Drift, check_drift
from gasledger.compute.refit.polynomial_fit import fit_coefficients
from gasledger.compute.volumes.calendar import DAY, FOREVER, HOUR
from gasledger.config.errors import InputError
from gasledger.service.alarm_actions import is_active, set_alarm
from gasledger.service.ledger import Ledger
from gasledger.storage.database.store import now
from gasledger.storage.events.tasks import add_task
from gasledger.storage.timeline import coefficient_sets, drift_history, timeline
from gasledger.storage.timeline.gas_in_force import gas_at
from gasledger.storage.totals.books import stored_totals

# Shares of the limit. A refit, once due, stays due until the drift is well back.
_REFIT_RELEASE = 0.5
_WARNING_DEADBAND = 0.1
# A set that waits to be keyed in is not replaced for a gas this close to its own.
_SAME_GAS = 0.05
DEW_POINT_UNCHECKED = (
    "The hydrocarbon dew point is not checked; that needs the 'dewpoint' extra (CoolProp)."
)
_log = logging.getLogger(__name__)


def review(ledger: Ledger, meter: str, times: Sequence[int]) -> list[Drift]:
    """Checks the drift at each time, then sets the alarms by the gas of the present."""
    store, moment = ledger.store, now()
    with store.writing():
        checked = [check.time for check in drift_history.drift_checks(store, meter, min(times))]
        found = [_drift_at(ledger, meter, time) for time in times]
        for time, drift in zip(times, found, strict=True):
            drift_history.record_drift(store, meter, time, drift)
        latest = timeline.analysis_at(store, meter, moment)
        present = found[-1]
        if max([*checked, _last_change(ledger, meter, moment)]) > times[-1]:
            present = _drift_at(ledger, meter, moment)
            if latest is None or latest.time <= times[-1]:
                drift_history.record_drift(store, meter, moment, present)
        loaded = coefficient_sets.loaded_set(store, meter)
        since = loaded.loaded if loaded and loaded.loaded else -FOREVER
        due = is_active(ledger, "refit-required", meter)
        for drift in [d for t, d in zip(times, found, strict=True) if t > since] + [present]:
            due = drift.refit or (due and _share(drift) > _REFIT_RELEASE and not drift.no_room)
        _set_alarms(ledger, meter, present, due)
        spec, gas = gas_at(store, meter, moment)
        set_alarm(ledger, "model-disagreement", meter, compare_models(spec, gas))
        if ledger.site.meter(meter).gas.check_dew_point and dew_point_available():
            add_task(store, "dew-point", meter, 0)
    return found


def fit_for_present_gas(ledger: Ledger, meter: str) -> coefficient_sets.StoredSet:
    store, moment = ledger.store, now()
    spec, gas = gas_at(store, meter, moment)
    analysis = timeline.analysis_at(store, meter, moment)
    fitted = fit_coefficients(spec, gas)
    pending = coefficient_sets.pending_set(store, meter)
    if pending and pending.coefficients == fitted:
        return pending
    return coefficient_sets.add_pending_set(
        store, meter, analysis.time if analysis else None, gas, fitted
    )


def check_dew_point(ledger: Ledger, meter: str) -> str | None:
    """Gives what the user should hear, if anything. It is slow: keep it out of transactions."""
    if not ledger.site.meter(meter).gas.check_dew_point:
        return None
    if not dew_point_available():
        return DEW_POINT_UNCHECKED
    try:
        warning = dew_point_warning(*gas_at(ledger.store, meter, now()))
    except InputError as failure:
        _log.warning("%s: %s", meter, failure)
        return str(failure)
    set_alarm(ledger, "dew-point", meter, warning)
    return warning


def _drift_at(ledger: Ledger, meter: str, time: int) -> Drift:
    spec, gas = gas_at(ledger.store, meter, time)
    return check_drift(spec, coefficient_sets.baseline(ledger.store, meter, time), gas, time / 1000)


def _last_change(ledger: Ledger, meter: str, moment: int) -> int:
    """When the gas, the settings or the loaded set last changed."""
    analysis = timeline.analysis_at(ledger.store, meter, moment)
    loaded = coefficient_sets.loaded_set(ledger.store, meter, moment)
    span = timeline.stretches(ledger.store, meter, analysis.time if analysis else 0, moment + 1)[-1]
    return max(span.start, (loaded and loaded.loaded) or 0)


def _share(drift: Drift) -> float:
    return abs(drift.drift_pct) / drift.limit_pct if drift.limit_pct else 0.0


def _set_alarms(ledger: Ledger, meter: str, drift: Drift, refit_due: bool) -> None:
    design = ledger.site.meter(meter).design
    figures = f"Drift is {drift.drift_pct:+.2f} % against a limit of {drift.limit_pct:.2f} %."
    no_room = (
        f"The calculation alone has an uncertainty of {drift.calculation_uncertainty_pct:.2f} %, "
        f"and {design.allowed_uncertainty:g} % is allowed: there is no room for drift."
    )
    set_alarm(ledger, "no-drift-room", meter, no_room if drift.no_room else None)
    warn_from = design.drift_warning / 100
    if is_active(ledger, "drift-warning", meter):
        warn_from *= 1 - _WARNING_DEADBAND
    warn = not refit_due and _share(drift) >= warn_from
    set_alarm(ledger, "drift-warning", meter, figures if warn else None)
    if refit_due:
        checksum = _waiting_set(ledger, meter, drift).coefficients.checksum
        earlier = "" if drift.refit else " It has been past the limit."
        message = f"{figures}{earlier} The new set is {checksum}."
        set_alarm(ledger, "refit-required", meter, message, cost=_daily_cost(ledger, meter, drift))
        return
    if is_active(ledger, "refit-required", meter):
        coefficient_sets.drop_pending_set(ledger.store, meter)
    set_alarm(ledger, "refit-required", meter, None)


def _waiting_set(ledger: Ledger, meter: str, drift: Drift) -> coefficient_sets.StoredSet:
    moment = now()
    if pending := coefficient_sets.pending_set(ledger.store, meter):
        spec, gas = gas_at(ledger.store, meter, moment)
        apart = check_drift(spec, pending.composition, gas, moment / 1000).drift_pct
        held = pending.coefficients
        same_range = (held.pressure_range, held.temperature_range) == (
            spec.design.pressure_range,
            spec.design.temperature_range,
        )
        if same_range and abs(apart) <= _SAME_GAS * drift.limit_pct:
            return pending
    return fit_for_present_gas(ledger, meter)


def _daily_cost(ledger: Ledger, meter: str, drift: Drift) -> str:
    hours = stored_totals(ledger.store, "hour", meter, now() - DAY - HOUR, FOREVER)
    flow, at = drift.standard_flow, "the design flow"
    if hours["volume"].sum() > 0:
        flow, at = hours["volume"].sum() / hours["covered"].sum(), "the last day's flow"
    side = "high" if drift.drift_pct > 0 else "low"
    volume = abs(drift.drift_pct) / 100 * flow * 86400
    return f"The flow computer reads about {volume:,.0f} m3 a day too {side}, at {at}."
