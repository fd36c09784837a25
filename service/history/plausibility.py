"""Whether an analysis can be believed without someone looking at it."""

from gasledger.compute.gas.calorific import calorific_values
from gasledger.compute.gas.composition import Composition
from gasledger.compute.spec import MeterSpec
from gasledger.config.errors import InputError
from gasledger.config.meter.gas import GasSection
from gasledger.service.alarm_actions import set_alarm
from gasledger.service.ledger import Ledger
from gasledger.storage.database.store import Store
from gasledger.storage.timeline.gas_entries import held_analyses
from gasledger.storage.timeline.settings import settings_at
from gasledger.storage.timeline.timeline import Analysis, analysis_at

# The site file's gas is often only a design figure, so the first analysis has more room.
_FIRST_ANALYSIS = 4 / 3


def doubt_about(
    store: Store, meter: str, limits: GasSection, new: Analysis, taken: Analysis | None = None
) -> str | None:
    """`taken` is the last one before it that is about to be put in force."""
    settings = settings_at(store, meter, new.time)
    assert settings is not None
    earlier = [a for a in (analysis_at(store, meter, new.time - 1), taken) if a]
    before: Composition = settings.composition
    if earlier:
        before = max(earlier, key=lambda analysis: (analysis.time, analysis is taken)).composition
    spec, limit = settings.spec, limits.max_density_jump * (1 if earlier else _FIRST_ANALYSIS)
    try:
        old, found = (
            calorific_values(x, spec.gas, spec.reference) for x in (before, new.composition)
        )
    except InputError as error:
        return str(error)
    if abs(jump := 100 * (found.density / old.density - 1)) > limit:
        return (
            f"its standard density of {found.density:.4f} kg/m3 is {jump:+.0f} % from the "
            f"{old.density:.4f} of {'the analysis before it' if earlier else 'the site file'}"
        )
    if not new.calorific_value:
        return None
    return calorific_doubt(
        new.calorific_value, new.composition, spec, limits.max_calorific_difference
    )


def calorific_doubt(
    stated: float, gas: Composition, spec: MeterSpec, limit_pct: float
) -> str | None:
    gross = calorific_values(gas, spec.gas, spec.reference).gross
    if abs(stated - gross) <= gross * limit_pct / 100:
        return None
    return (
        f"its calorific value is {stated / 1e6:.2f} MJ/m3, and its composition gives "
        f"{gross / 1e6:.2f} MJ/m3 at {spec.reference.temperature - 273.15:.4g} degC; "
        "check the unit and the reference conditions"
    )


def show_held(ledger: Ledger, meter: str) -> None:
    message = None
    if held := held_analyses(ledger.store, meter):
        more = f" {len(held) - 1} more are held." if len(held) > 1 else ""
        when = ledger.site.local_time(held[0].analysis.time)
        message = f"The analysis of {when} is held: {held[0].cause}.{more}"
    set_alarm(ledger, "analysis-held", meter, message)
