"""A coefficient set as the command and the routes show it."""

from typing import Any

from gasledger.config.site import Site
from gasledger.storage.timeline.coefficient_sets import StoredSet

TABLE_UNITS = {"density": "kg/m3", "isentropic_exponent": "", "viscosity": "uPa s"}


def described_set(site: Site, meter: str, stored: StoredSet) -> dict[str, Any]:
    fitted = stored.coefficients
    return {
        "meter": meter,
        "status": stored.status,
        "checksum": fitted.checksum,
        "analysis_time": stored.analysis_time and site.iso_time(stored.analysis_time),
        "loaded_time": stored.loaded and site.iso_time(stored.loaded),
        "loaded_by": stored.loaded_by,
        "composition_pct": {name: 100 * share for name, share in stored.composition.items()},
        "pressure_range_mpa": [round(pressure / 1e6, 9) for pressure in fitted.pressure_range],
        "temperature_range_c": [round(t - 273.15, 9) for t in fitted.temperature_range],
        "standard_density_kg_m3": fitted.standard_density,
    } | {name: {"unit": unit, **vars(getattr(fitted, name))} for name, unit in TABLE_UNITS.items()}
