"""One meter's flow from its inputs: on the full model, or fast on a prepared surface."""

from dataclasses import dataclass

import numpy as np

from gasledger.compute.arrays import Array, blocks
from gasledger.compute.gas.composition import Composition
from gasledger.compute.gas.properties import Gas
from gasledger.compute.metering.inputs import Inputs
from gasledger.compute.metering.kind import Calculator
from gasledger.compute.metering.results import Results
from gasledger.compute.spec import MeterSpec

from .kinds import kind_of
from .surface import Surface, build_surface

__all__ = ["Inputs", "PreparedMeter", "Results", "calculate", "calculate_exact", "prepare"]

BLOCK = 32768  # samples at a time: numpy's overhead is small and the arrays stay in the cache


@dataclass(frozen=True, eq=False)
class PreparedMeter:
    spec: MeterSpec
    composition: Composition
    standard_density: float  # of the dry gas
    surface: Surface
    exact: Calculator
    fast: Calculator


def run_in_blocks(calculation: Calculator, inputs: Inputs) -> tuple[Results, Array]:
    results, doubtful = Results.empty(len(inputs)), np.empty(len(inputs), bool)
    for block in blocks(len(inputs), BLOCK):
        part, doubtful[block] = calculation.run(inputs.take(block))
        results.put(block, part)
    return results, doubtful


def recalculate_rows(
    prepared: PreparedMeter, inputs: Inputs, rows: Array, results: Results
) -> None:
    """Replace some results with those of the full model."""
    for block in blocks(len(rows), BLOCK):
        results.put(rows[block], prepared.exact.run(inputs.take(rows[block]))[0])


def calculate_exact(spec: MeterSpec, composition: Composition, inputs: Inputs) -> Results:
    gas = Gas(composition, spec.gas, spec.reference)
    return run_in_blocks(kind_of(spec).calculator(spec, gas), inputs)[0]


def prepare(spec: MeterSpec, composition: Composition) -> PreparedMeter:
    """Do once for a composition what `calculate` then need not do for each sample."""
    gas = Gas(composition, spec.gas, spec.reference)
    exact, surface = kind_of(spec).calculator(spec, gas), build_surface(spec, gas)
    fast = exact.fast(surface.fluid)
    return PreparedMeter(spec, dict(composition), gas.standard_density, surface, exact, fast)


def calculate(prepared: PreparedMeter, inputs: Inputs) -> Results:
    """Within 0.001 % of calculate_exact.

    Samples outside the surface, or next to a step in a formula, go to the full model.
    """
    results, doubtful = run_in_blocks(prepared.fast, inputs)
    if len(rows := np.flatnonzero(doubtful)):
        recalculate_rows(prepared, inputs, rows, results)
    return results
