"""Has the gas moved so far from the one in the flow computer that a refit is due?"""

import math
from dataclasses import dataclass

from gasledger.compute.engine.kinds import kind_of
from gasledger.compute.gas.composition import Composition
from gasledger.compute.spec import MeterSpec


@dataclass(frozen=True)
class Drift:
    standard_flow: float  # m³/s at the design point, for the new analysis
    loaded_flow: float  # the same for the composition in the flow computer
    drift_pct: float
    limit_pct: float  # 0 when there is no room
    calculation_uncertainty_pct: float
    reading_uncertainty_pct: float  # of the flow computer's reading, with the drift
    no_room: bool  # the calculation alone uses up the allowed uncertainty
    refit: bool


def check_drift(spec: MeterSpec, loaded: Composition, new: Composition, time: float) -> Drift:
    """Compare a new analysis with the composition whose coefficients are loaded.

        drift = 100·(q_loaded − q_new)/q_new        limit = √(U_allowed² − U_calc²)
        U_reading = √(U_calc² + drift²)

    A refit is due when |drift| > limit. U_calc is the certified budget for the new analysis.

    Units: the flows in standard m³/s; all else in %.
    Limits: at the meter's design point only. If U_calc ≥ U_allowed the limit is 0.
    Source: Masniak (2021). The limit of 0 is gasledger's own.
    """
    kind = kind_of(spec)
    flow, uncertainty, _ = kind.design_point(spec, new, time)
    loaded_flow = flow if loaded == new else kind.design_point(spec, loaded, time).standard_flow
    drift = 100 * (loaded_flow - flow) / flow
    room = spec.design.allowed_uncertainty_pct**2 - uncertainty**2
    limit = math.sqrt(max(room, 0.0))
    return Drift(
        standard_flow=flow,
        loaded_flow=loaded_flow,
        drift_pct=drift,
        limit_pct=limit,
        calculation_uncertainty_pct=uncertainty,
        reading_uncertainty_pct=math.hypot(uncertainty, drift),
        no_room=room <= 0,
        refit=abs(drift) > limit + 1e-9,  # rounding is no drift, even with a limit of 0
    )
