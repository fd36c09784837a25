"""A check of the meter's property model against an independent one."""

import math
from contextlib import suppress
from dataclasses import replace

from gasledger.compute.errors import InputError
from gasledger.compute.spec import MeterSpec

from .composition import Composition
from .models import model_named
from .properties import Gas, design_humidity


def _other_gas(spec: MeterSpec, composition: Composition) -> Gas:
    *preferred, last = model_named(spec.gas.model).alternatives
    for name in preferred:
        with suppress(InputError):  # a component that it refuses
            return Gas(composition, replace(spec.gas, model=name), spec.reference)
    return Gas(composition, replace(spec.gas, model=last), spec.reference)


def compare_models(spec: MeterSpec, composition: Composition) -> str | None:
    """A warning if two models differ at the design point by more than both may be wrong.

        |100·(y_1/y_2 − 1)| > 2·√(u_1² + u_2²)

    y is the density or the isentropic exponent, and u its relative standard uncertainty.

    Units: u in %.
    Limits: only the design point is compared, and the models' errors are taken as independent.
    Source: the rule is gasledger's own. u is half the error that GSSSD MR 113-03 states, as given
    by Masniak (2021).
    """
    design = spec.design
    gases = Gas(composition, spec.gas, spec.reference), _other_gas(spec, composition)
    ours, theirs = (
        gas.properties(design.pressure, design.temperature, design_humidity(spec.gas))
        for gas in gases
    )
    titles = [model_named(gas.settings.model).title for gas in gases]
    place = f"the design point ({design.pressure / 1e6:g} MPa, {design.temperature - 273.15:g} °C)"
    for title, properties in zip(titles, (ours, theirs), strict=True):
        if math.isnan(properties.density):
            return f"{title} finds no gas phase at {place}, so the models cannot be compared"
    findings = []
    for name in ("density", "isentropic_exponent"):
        difference = 100 * float(getattr(ours, name) / getattr(theirs, name) - 1)
        allowed = 2 * math.hypot(*(getattr(gas, f"{name}_uncertainty_pct") for gas in gases))
        if abs(difference) > allowed:
            findings.append(
                f"{difference:+.2f} % in {name.replace('_', ' ')} "
                f"(their uncertainties allow {allowed:.2f} %)"
            )
    if not findings:
        return None
    return f"{titles[0]} differs from {titles[1]} at {place} by {' and '.join(findings)}"
