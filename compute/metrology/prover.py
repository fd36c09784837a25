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
        """E_n, the difference between the two installations over its own bound.

            E_n = |δ1 − δ2|/√(ε1² + ε2²)

        Units: the deviations δ and their 95 % bounds ε in %.
        Limits: the errors of the two installations are independent.
        Source: Kuz' (2014). The value below is worked separately.

        >>> round(Comparison(1.2, 0.31, 0.15, 0.21, 0.20).normalised_error, 6)  # 0.1/0.25
        0.4
        """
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
    """The prover's error bound, from repeated readings of the gas's pressure and temperature.

        V_std/V_liquid = p/(345.64·T)        c_p = 100/p        c_T = 100/T
        S = √((c_p·S_p)² + (c_T·S_T)²)/√n

    S_p and S_T are the standard deviations of the n readings. The limits of error of the channels
    are multiplied by c_p and c_T, and `error_bound` combines all limits with S.

    Units: p in Pa, absolute; T in K; the bound in %.
    Limits: at least three readings. No published result for a whole prover confirms it.
    Source: Kuz' (2014), with two departures: the paper does not square c_p and c_T, which is taken
        as a misprint, and it does not divide S by √n. The values below are the paper's c_p and c_T.

    >>> found = prover_error(ProverLimits(0, 1, 0, 1, 0, 0), [101325] * 3, [293.15] * 3)
    >>> round(found.limits.pressure, 5), round(found.limits.temperature, 2)
    (0.00099, 0.34)
    """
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
    """The classes of meter that the prover may verify.

        class 1.0 if Δ ≤ 0.3,    class 1.5 if Δ ≤ 0.5,    and only if E_n ≤ 1 at every flow

    Units: the bound Δ and the classes in %.
    Limits: without a comparison the list is empty.
    Source: Kuz' (2014).

    >>> verifiable_classes(0.4, [Comparison(1.2, 0.31, 0.15, 0.21, 0.20)])
    [1.5]
    """
    if not comparisons or not all(comparison.agrees for comparison in comparisons):
        return []
    return [meter_class for meter_class, most in METER_CLASSES.items() if bound <= most]
