"""A meter's uncertainty budget, as shares that add up."""

from typing import Annotated, Literal

from fastapi import APIRouter
from pydantic import BaseModel, Field

from gasledger.service.calculations.budget import budget_figures
from gasledger.service.web.parameters import Current, MeterId, Number, Running

from .meter import fresh_sample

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
    sample = fresh_sample(service, ledger, meter)
    return Uncertainty(**budget_figures(ledger, meter, sample))
