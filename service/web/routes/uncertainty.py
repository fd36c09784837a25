"""A meter's uncertainty budget, as shares that add up."""

import math
from typing import Annotated, Literal

import numpy as np
from fastapi import APIRouter
from pydantic import BaseModel, Field

from gasledger.compute.dp.operating_point import operating_point
from gasledger.service.web.parameters import Current, MeterId, Number, Running
from gasledger.storage.database.store import now
from gasledger.storage.reading.columns import sample_columns
from gasledger.storage.timeline import timeline

from .meter import fresh_sample

# Each term of the budget that enters the flow's uncertainty, with its sensitivity.
_SENSITIVITIES = {
    "discharge_coefficient": 1.0,
    "density": 0.5,
    "dp": 0.5,
    "pressure": 0.5,
    "temperature": 0.5,
    "expansibility": 1.0,
    "edge": 1.0,
    "roughness": 1.0,
    "bore": 1.0,
    "diameter": 1.0,
    "computer": 1.0,
}
_ONLY_IN_COMPLETE = ("pressure", "temperature", "fit_and_standard_density")

router = APIRouter(tags=["meters"])


class Term(BaseModel):
    name: str
    standard_uncertainty_pct: Annotated[Number, Field(description="Times its sensitivity.")]
    share: Annotated[Number, Field(description="Of the complete variance.")]
    certified: Annotated[bool, Field(description="Whether the standard's own budget has it.")]


class Uncertainty(BaseModel):
    at: Literal["live", "design"]
    standard_flow_m3_h: Number
    expanded_uncertainty_pct: Number
    complete_uncertainty_pct: Number
    allowed_uncertainty_pct: float
    terms: list[Term]


@router.get("/api/uncertainty")
def uncertainty(meter: MeterId, service: Running, ledger: Current) -> Uncertainty:
    """The budget at the present inputs; without a flow, at the design point."""
    moment = now()
    spec, gas = timeline.gas_at(ledger.store, meter, moment)
    sample = fresh_sample(service, ledger, meter)
    flowing = sample is not None and sample["flow"][0] > 0
    if sample is not None and flowing:
        inputs, humidity = sample_columns(ledger.store, sample), float(sample["humidity"][0])
        conditions = (
            inputs["dp_kpa"] * 1e3,
            inputs["pressure_mpa"] * 1e6,
            inputs["temperature_c"] + 273.15,
        )
        moisture = humidity if math.isfinite(humidity) else None
        point = operating_point(spec, gas, *conditions, moment / 1000, moisture)
    else:
        point = operating_point(spec, gas, spec.instruments.dp.high, time=moment / 1000)
    budget = {name: float(np.ravel(value)[0]) for name, value in point.budget._asdict().items()}
    terms = {name: weight * budget[name] for name, weight in _SENSITIVITIES.items()}
    variance = (budget["complete"] / 2) ** 2
    rest = variance - sum(u**2 for u in terms.values())
    terms["fit_and_standard_density"] = math.sqrt(max(rest, 0))
    return Uncertainty(
        at="live" if flowing else "design",
        standard_flow_m3_h=3600 * point.flow.standard_flow[0],
        expanded_uncertainty_pct=budget["certified"],
        complete_uncertainty_pct=budget["complete"],
        allowed_uncertainty_pct=spec.design.allowed_uncertainty_pct,
        terms=[
            Term(
                name=name,
                standard_uncertainty_pct=u,
                share=u**2 / variance,
                certified=name not in _ONLY_IN_COMPLETE,
            )
            for name, u in sorted(terms.items(), key=lambda term: -term[1])
        ],
    )
