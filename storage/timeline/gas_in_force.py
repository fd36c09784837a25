"""Which composition holds for a meter at a time, and which calorific value it is billed by."""

from typing import NamedTuple

from gasledger.compute.gas.calorific import calorific_values
from gasledger.compute.gas.composition import Composition
from gasledger.compute.spec import MeterSpec
from gasledger.storage.database.store import Store

from . import timeline


class GasInForce(NamedTuple):
    """Calorific values are gross, in J per standard m³."""

    composition: Composition
    analysis_time: int | None = None  # None for the gas written in the settings
    source: str = ""  # the file or the chromatograph that the analysis came from
    analysis_value: float | None = None  # stated beside the analysis
    calorimeter_value: float | None = None  # measured since the analysis

    def measured_value(self, spec: MeterSpec) -> float | None:
        return self._first_measured(spec)[1]

    def calorific_source(self, spec: MeterSpec) -> str:
        return self._first_measured(spec)[0]

    def _first_measured(self, spec: MeterSpec) -> tuple[str, float | None]:
        by_precedence = (
            ("the calorimeter", self.calorimeter_value),
            ("the analysis", self.analysis_value),
            ("the site file", spec.gas.measured_calorific_value),
        )
        return next((pair for pair in by_precedence if pair[1]), ("the composition", None))

    def calorific_value(self, spec: MeterSpec) -> float:
        """A measured value, or else the one that follows from the composition."""
        measured = self.measured_value(spec)
        return measured or calorific_values(self.composition, spec.gas, spec.reference).gross


def gas_by_ids(store: Store, written: Composition, analysis: int, measured: int) -> GasInForce:
    """The ids are those of a stretch or a basis. `written` holds until the first analysis."""
    calorimeter = timeline.calorific_value_by_id(store, measured) if measured else None
    if not analysis:
        return GasInForce(written, calorimeter_value=calorimeter)
    found = timeline.analysis_by_id(store, analysis)
    return GasInForce(
        found.composition, found.time, found.source, found.calorific_value, calorimeter
    )


def gas_on_record(store: Store, meter: str, moment: int, written: Composition) -> GasInForce:
    """`written` holds until the first analysis, and for a meter that the store does not know."""
    if timeline.settings_text_at(store, meter, moment) is None:
        return GasInForce(written)
    (stretch,) = timeline.stretches(store, meter, moment, moment + 1)
    return gas_by_ids(store, written, stretch.analysis, stretch.measured)


def gas_at(store: Store, meter: str, moment: int) -> tuple[MeterSpec, Composition]:
    """The meter and its gas as they stood at a moment."""
    settings = timeline.settings_at(store, meter, moment)
    if settings is None:
        raise LookupError(f"meter '{meter}' is not in the store")
    return settings.spec, gas_on_record(store, meter, moment, settings.composition).composition
