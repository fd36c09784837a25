"""Calorific value by water calorimeter, after GOST 27193-86 and Motalo and Motalo (2011).

Values are in J per m³ of dry gas at REFERENCE.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean, stdev
from typing import NamedTuple

from gasledger.compute.errors import InputError
from gasledger.compute.gas.calorific import calorific_values
from gasledger.compute.gas.composition import Composition
from gasledger.compute.spec import GasSettings, ReferenceConditions

from .error_bound import NORMAL_95

# K refers the volume to these; a calibration ties the heat to their combustion temperature.
REFERENCE = ReferenceConditions(101325.0, 293.15, 298.15)
LEAST_RUNS = 3
_RUN_STEP, _MEAN_STEP = 0.005e6, 0.05e6
_LEAST_CALIBRATION_METHANE = 0.8


class Run(NamedTuple):
    """Every input of the two formulas. The condensate is NaN where none was collected."""

    water_mass: float
    temperature_rise: float
    gas_volume: float
    volume_factor: float  # K
    condensate_mass: float = math.nan
    condensate_gas_volume: float = math.nan
    meter_factor: float = 1.0
    gross_factor: float = 1.0
    net_factor: float = 1.0
    specific_heat: float = 4187.0
    condensation_heat: float = 2.454e6


# The limits of error of the published apparatus.
USUAL_LIMITS = Run(1e-3, 0.12, 0.02e-3, 0.001, 1e-3, 0.02e-3, 0.001, 0.002, 0.002, 43.0, 25e3)
# Both formulas are made of these two products of powers.
_PER_VOLUME = {"meter_factor": -1, "volume_factor": -1}
_WATER = {"specific_heat": 1, "water_mass": 1, "temperature_rise": 1, "gas_volume": -1}
_CONDENSATE = {"condensation_heat": 1, "condensate_mass": 1, "condensate_gas_volume": -1}


class Evaluated(NamedTuple):
    value: float
    sensitivities: dict[str, float]  # partial derivatives, by the name of the input


@dataclass(frozen=True)
class Measurement:
    runs: list[float]  # rounded, as the mean takes them
    mean: float
    value: float  # the mean, rounded: the result
    tolerance: float  # how far a run may lie from the mean
    type_a: float
    sensitivities: dict[str, float]
    contributions: dict[str, float]  # standard uncertainties of the result

    @property
    def type_b(self) -> float:
        return math.hypot(*self.contributions.values())

    @property
    def expanded_uncertainty(self) -> float:
        return NORMAL_95 * math.hypot(self.type_a, self.type_b)

    @property
    def outliers(self) -> list[int]:
        """The indices of the runs that fail the check of repeatability."""
        most = self.tolerance * (1 + 1e-9)
        return [n for n, run in enumerate(self.runs) if abs(run - self.mean) > most]


def vapour_pressure(temperature: float) -> float:
    """The saturation pressure of water vapour over liquid water.

        p = 611.21·exp((18.678 − t/234.5)·t/(257.14 + t))

    Units: p in Pa. The argument is in K, and t is the same in °C.
    Limits: within 0.1 % of CoolProp from 0 to 50 °C.
    Source: Buck (1996), as given in Wikipedia's "Arden Buck equation". The value below is
        CoolProp's 2339 Pa, to three digits.

    >>> round(vapour_pressure(293.15), -1)
    2340.0
    """
    celsius = temperature - 273.15
    return 611.21 * math.exp((18.678 - celsius / 234.5) * celsius / (257.14 + celsius))


def volume_factor(barometric: float, gauge: float, vapour: float, temperature: float) -> float:
    """K, which turns the wet meter's volume into dry gas at 20 °C and 101.325 kPa.

        K = 293·(p_baro + p_gas − p_vapour)/((273 + t_gas)·101325)

    Units: Pa. The temperature is given in K, and t_gas is the same in °C.
    Limits: p_baro is already corrected for temperature and height. The standard rounds 273.15 to
        273, and so does this.
    Source: GOST 27193-86, as given by Motalo and Motalo (2011). The value below is worked
        separately.

    >>> round(volume_factor(98400, 500, 2060, 291.15), 5)  # 293·96840/(291·101325)
    0.96231
    """
    return 293 * (barometric + gauge - vapour) / ((temperature - 0.15) * 101325)


def _product(run: Run, powers: Mapping[str, int]) -> Evaluated:
    """A product of powers of the inputs. Its derivative by an input x of power n is n·value/x."""
    value = math.prod(getattr(run, name) ** power for name, power in powers.items())
    return Evaluated(value, {name: n * value / getattr(run, name) for name, n in powers.items()})


def gross_value(run: Run) -> Evaluated:
    """The gross calorific value of one run, with its derivative by each input.

        H_gross = c_w·m_w·ΔT·V⁻¹·f_meter⁻¹·K⁻¹·f_gross

    Units: SI; J/m³.
    Limits: those of `plain_gross_value`.
    Source: `plain_gross_value`, regrouped as a product of powers, which gives the derivatives.
    """
    return _product(run, _WATER | _PER_VOLUME | {"gross_factor": 1})


def plain_gross_value(run: Run) -> float:
    """The gross calorific value of one run, from the heat that the water took up.

        H_gross = c_w·m_w·ΔT·f_gross/(V·f_meter·K)

    Units: SI; J/m³.
    Limits: a result needs at least three runs; see `measure`.
    Source: GOST 27193-86, as given by Motalo and Motalo (2011). The value below is worked
        separately from the inputs that they publish.

    >>> run = Run(3.5, 10.35, 4e-3, 1.003, 60.5e-3, 40.5e-3, 1.004, 1.0061, 1.0068)
    >>> round(plain_gross_value(run) / 1e6, 3)
    37.884
    """
    heat = run.specific_heat * run.water_mass * run.temperature_rise
    return heat * run.gross_factor / (run.gas_volume * run.meter_factor * run.volume_factor)


def net_value(run: Run) -> Evaluated:
    """The net calorific value of one run, with its derivative by each input.

        H_net = c_w·m_w·ΔT·f_net/(V·f_meter·K) − c_k·m_k·f_net/(V_k·f_meter·K)

    f_gross cancels out, so its error adds nothing to that of the net value.

    Units: SI; J/m³.
    Limits: those of `plain_net_value`.
    Source: `plain_net_value`, regrouped as two products of powers, which give the derivatives.
    """
    heat, latent = (
        _product(run, powers | _PER_VOLUME | {"net_factor": 1}) for powers in (_WATER, _CONDENSATE)
    )
    ours, theirs = heat.sensitivities, latent.sensitivities
    slopes = {name: ours.get(name, 0) - theirs.get(name, 0) for name in ours | theirs}
    return Evaluated(heat.value - latent.value, slopes)


def plain_net_value(run: Run) -> float:
    """The net calorific value of one run: the gross one without the heat of condensation.

        H_net = (H_gross/f_gross − c_k·m_k/(V_k·f_meter·K))·f_net

    Units: SI; J/m³.
    Limits: NaN for a run in which no condensate was collected.
    Source: GOST 27193-86, as given by Motalo and Motalo (2011). They print a further factor ΔT,
        which would bring the result near zero and is left out as a misprint. The value below is
        worked separately from the inputs that they publish.

    >>> run = Run(3.5, 10.35, 4e-3, 1.003, 60.5e-3, 40.5e-3, 1.004, 1.0061, 1.0068)
    >>> round(plain_net_value(run) / 1e6, 3)
    34.245
    """
    dry_volume = run.condensate_gas_volume * run.meter_factor * run.volume_factor
    latent = run.condensation_heat * run.condensate_mass / dry_volume
    return (plain_gross_value(run) / run.gross_factor - latent) * run.net_factor


def _rounded(value: float, step: float) -> float:
    """Halves go up, as on paper."""
    return math.floor(value / step + 0.5 + 1e-9) * step


def _measurement(evaluated: Sequence[Evaluated], limits: Run) -> Measurement:
    runs = [_rounded(each.value, _RUN_STEP) for each in evaluated]
    mean = fmean(runs)
    # The limits are systematic: every run shares them, so more runs do not reduce them.
    slopes = {
        name: fmean(each.sensitivities[name] for each in evaluated)
        for name in evaluated[0].sensitivities
    }
    return Measurement(
        runs=runs,
        mean=mean,
        value=_rounded(mean, _MEAN_STEP),
        tolerance=max(0.25e6, 0.01 * mean),
        type_a=stdev(runs) / math.sqrt(len(runs)),
        sensitivities=slopes,
        contributions={
            name: abs(slope) * getattr(limits, name) / math.sqrt(3)
            for name, slope in slopes.items()
        },
    )


def measure(runs: Sequence[Run], limits: Run) -> tuple[Measurement, Measurement | None]:
    """The gross value and, if condensate was collected, the net one, with their uncertainties.

        U = 1.96·√(u_A² + u_B²)        u_A = s/√n        u_B² = Σ (∂H/∂x·limit of x/√3)²

    Runs are rounded to 0.005 MJ/m³, and their mean to 0.05. Condensate is often collected once
    over all runs, so a run without its own takes the mean of the others.

    Units: SI; J/m³.
    Limits: at least three runs, each within 0.25 MJ/m³ or 1 % of the mean, whichever is more.
    Source: GOST 27193-86, as given by Motalo and Motalo (2011). The values below are worked
        separately from the inputs and the limits of error that they publish.

    >>> run = Run(3.5, 10.35, 4e-3, 1.003, 60.5e-3, 40.5e-3, 1.004, 1.0061, 1.0068)
    >>> gross, net = measure([run] * 3, USUAL_LIMITS)
    >>> gross.value / 1e6, round(gross.type_b / 1e6, 3)
    (37.9, 0.36)
    """
    if len(runs) < LEAST_RUNS:
        raise InputError(f"a result needs at least {LEAST_RUNS} runs, not {len(runs)}")
    gross = _measurement([gross_value(run) for run in runs], limits)
    collected = [run for run in runs if not math.isnan(run.condensate_mass)]
    if not collected:
        return gross, None
    mass = fmean(run.condensate_mass for run in collected)
    volume = fmean(run.condensate_gas_volume for run in collected)
    filled = [
        run._replace(condensate_mass=mass, condensate_gas_volume=volume)
        if math.isnan(run.condensate_mass)
        else run
        for run in runs
    ]
    return gross, _measurement([net_value(run) for run in filled], limits)


def calibration_factors(runs: Sequence[Run], gas: Composition) -> tuple[float, float | None]:
    """f_gross and f_net, from runs on a gas whose composition is known.

        f = (the value by ISO 6976)/(the mean of the runs, measured with f = 1)

    Units: none.
    Limits: the gas has at least 80 % methane, and no run lies too far from the mean.
    Source: GOST 27193-86, as given by Motalo and Motalo (2011).
    """
    if (methane := gas.get("methane", 0.0)) < _LEAST_CALIBRATION_METHANE - 1e-12:
        raise InputError(f"a calibration gas has at least 80 % methane, not {100 * methane:.4g} %")
    bare = [run._replace(gross_factor=1.0, net_factor=1.0) for run in runs]
    gross, net = measure(bare, USUAL_LIMITS)
    if outliers := gross.outliers or (net and net.outliers):
        raise InputError(f"calibration run {outliers[0] + 1} lies too far from the mean; repeat it")
    known = calorific_values(gas, GasSettings(), REFERENCE)
    return known.gross / gross.mean, known.net / net.mean if net else None
