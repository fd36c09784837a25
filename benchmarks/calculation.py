"""A million varying samples, against a loop over pyaga8 and fluids."""

from pathlib import Path

import fluids
import numpy as np
import pyaga8

from gasledger.compute.engine.meter import Inputs, calculate, calculate_exact, prepare
from support.meters import DAY1, boryslav_spec

from .measuring import best_time, report

_SAMPLES = 1_000_000
_LOOPED = 100_000  # the loop's time is scaled up from these


def _loop(inputs: Inputs) -> list[float]:
    """With less to do: a fixed viscosity, and no corrections, flags or uncertainty."""
    composition, gas = pyaga8.Composition(), pyaga8.Gerg2008()
    for name, fraction in DAY1.items():
        setattr(composition, name, fraction)
    gas.set_composition(composition)
    flows = []
    for dp, p, t in np.column_stack((inputs.dp, inputs.pressure, inputs.temperature)).tolist():
        gas.pressure, gas.temperature = p / 1000, t
        gas.calc_density(0)
        gas.calc_properties()
        flows.append(
            fluids.differential_pressure_meter_solver(
                D=0.1, D2=0.059864, P1=p, P2=p - dp, rho=gas.d * gas.mm, mu=1.39e-5, k=gas.kappa,
                meter_type="ISO 5167 orifice", taps="corner",
            )
        )  # fmt: skip
    return flows


def measure(_: Path) -> None:
    chance, spec = np.random.default_rng(1), boryslav_spec()
    spans = ((1e3, 25e3), (0.5e6, 1e6), (263.15, 303.15))
    inputs = Inputs(np.arange(_SAMPLES) * 1.0, *(chance.uniform(*s, _SAMPLES) for s in spans))
    some = inputs.take(slice(_LOOPED))
    peer = best_time(lambda: _loop(some), 2) * _SAMPLES / _LOOPED
    ours = best_time(lambda: calculate(prepare(spec, DAY1), inputs), 7)
    fast, exact = calculate(prepare(spec, DAY1), some), calculate_exact(spec, DAY1, some)
    report("loop over pyaga8 and fluids", f"{peer:.1f} s")
    report("gasledger, with preparing the gas", f"{ours:.3f} s, {peer / ours:.0f} times as fast")
    apart = np.abs(fast.standard_flow / exact.standard_flow - 1).max()
    report("largest difference from the full model", f"{100 * apart:.5f} %")
