"""A hydraulic prover, which draws gas through a meter by moving a measured volume of liquid.

After Kuz' (2014). Errors and deviations of the result are relative, in %.
"""

import math
from collections.abc import Sequence
from statistics import fmean, stdev
from typing import NamedTuple

from gasledger.compute.errors import InputError

from .error_bound import NORMAL_95, ErrorBound, error_bound

_STANDARD_PRESSURE_PER_KELVIN = 345.64  # 101.325 kPa over 293.15 K
# By a meter's class, the largest error bound of a prover that may verify it.
METER_CLASSES = {1.0: 0.3, 1.5: 0.5}
LEAST_READINGS = 3


class ProverLimits(NamedTuple):
    """Limits of error; those of the channels and their references are in Pa and K."""

    liquid_meter: float
    pressure: float
    pressure_reference: float
    temperature: float
    temperature_reference: float
    computer: float


class ProverError(NamedTuple):
    pressure: float  # the mean, absolute
    temperature: float
    volume_ratio: float  # standard volume of gas over the volume of liquid
    limits: ProverLimits  # each times its sensitivity, so all in %
    result: ErrorBound


class Comparison(NamedTuple):
    """A transfer standard's mean deviation and its 95 % bound, on both installations."""

    flow: float
    reference_deviation: float
    reference_bound: float
    prover_deviation: float
    prover_bound: float

    @property
    def normalised_error(self) -> float:
        """E_n."""
        difference = abs(self.reference_deviation - self.prover_deviation)
        return difference / math.hypot(self.reference_bound, self.prover_bound)

    @property
    def agrees(self) -> bool:
        return self.normalised_error <= 1 + 1e-12


def prover_error(
    limits: ProverLimits,
    pressures: Sequence[float],
    temperatures: Sequence[float],
    student: float = NORMAL_95,
) -> ProverError:
    """From repeated readings of the gas's absolute pressure and its temperature."""
    if (count := len(pressures)) < LEAST_READINGS:
        raise InputError(f"the random error needs at least {LEAST_READINGS} readings, not {count}")
    pressure, temperature = fmean(pressures), fmean(temperatures)
    # At standard conditions these are 0.00099 % per Pa and 0.34 % per K.
    per_pascal, per_kelvin = 100 / pressure, 100 / temperature
    weighted = limits._replace(
        pressure=limits.pressure * per_pascal,
        pressure_reference=limits.pressure_reference * per_pascal,
        temperature=limits.temperature * per_kelvin,
        temperature_reference=limits.temperature_reference * per_kelvin,
    )
    scatter = math.hypot(per_pascal * stdev(pressures), per_kelvin * stdev(temperatures))
    ratio = pressure / (_STANDARD_PRESSURE_PER_KELVIN * temperature)
    result = error_bound(weighted, scatter / math.sqrt(count), student)
    return ProverError(pressure, temperature, ratio, weighted, result)


def verifiable_classes(bound: float, comparisons: Sequence[Comparison]) -> list[float]:
    """None without a comparison, or if the prover disagrees with it at any flow."""
    if not comparisons or not all(comparison.agrees for comparison in comparisons):
        return []
    return [meter_class for meter_class, most in METER_CLASSES.items() if bound <= most]
