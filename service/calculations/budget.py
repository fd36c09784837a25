"""A meter's uncertainty budget, as shares that add up."""

import math
from typing import Any

from gasledger.compute.engine.kinds import kind_of
from gasledger.compute.metering.kind import TrueConditions
from gasledger.service.ledger import Ledger
from gasledger.storage.database.store import now
from gasledger.storage.reading.columns import sample_columns
from gasledger.storage.samples.records import Samples
from gasledger.storage.timeline.gas_in_force import gas_at


def budget_figures(ledger: Ledger, meter: str, sample: Samples | None) -> dict[str, Any]:
    """At the inputs of one sample; without a sample that has a flow, at the design point."""
    moment = now()
    spec, gas = gas_at(ledger.store, meter, moment)
    at = _conditions(ledger, sample) if sample is not None and sample["flow"][0] > 0 else None
    budget = kind_of(spec).budget(spec, gas, moment / 1000, at)
    return {
        "at": "live" if at else "design",
        "standard_flow_m3_h": 3600 * budget.standard_flow,
        "expanded_uncertainty_pct": budget.certified_pct,
        "complete_uncertainty_pct": budget.complete_pct,
        "allowed_uncertainty_pct": spec.design.allowed_uncertainty_pct,
        "terms": [
            {
                "name": term.name,
                "standard_uncertainty_pct": term.uncertainty_pct,
                "share": (2 * term.uncertainty_pct / budget.complete_pct) ** 2,
                "certified": term.certified,
            }
            for term in sorted(budget.terms, key=lambda term: -term.uncertainty_pct)
        ],
    }


def _conditions(ledger: Ledger, sample: Samples) -> TrueConditions:
    shown, humidity = sample_columns(ledger.store, sample), float(sample["humidity"][0])
    return TrueConditions(
        shown["dp_kpa"][0] * 1e3,
        shown["pressure_mpa"][0] * 1e6,
        shown["temperature_c"][0] + 273.15,
        humidity if math.isfinite(humidity) else None,
    )
