"""Which composition holds for a meter at a time, and which calorific value it is billed by."""

from typing import NamedTuple

from gasledger.compute.gas.calorific import calorific_values, reference_factors
from gasledger.compute.gas.composition import Composition
from gasledger.compute.spec import MeterSpec, ReferenceConditions
from gasledger.storage.database.store import Store

from . import timeline
from .settings import settings_at, settings_text_at


class GasInForce(NamedTuple):
    """Calorific values are gross, in J per standard m³."""

    composition: Composition
    analysis_time: int | None = None  # None for the gas written in the settings
    source: str = ""  # the file or the chromatograph that the analysis came from
    analysis_value: float | None = None  # stated beside the analysis
    calorimeter_value: float | None = None  # measured since the analysis
    # The standard conditions at which those two are stated; None for the meter's own.
    analysis_reference: ReferenceConditions | None = None
    calorimeter_reference: ReferenceConditions | None = None

    def measured_value(self, spec: MeterSpec) -> float | None:
        return self._first_measured(spec)[1]

    def calorific_source(self, spec: MeterSpec) -> str:
        return self._first_measured(spec)[0]

    def _first_measured(self, spec: MeterSpec) -> tuple[str, float | None]:
        for source, value, stated_at in (
            ("the calorimeter", self.calorimeter_value, self.calorimeter_reference),
            ("the analysis", self.analysis_value, self.analysis_reference),
            ("the site file", spec.gas.measured_calorific_value, None),
        ):
            if value:
                return source, value * self.factors_from(stated_at, spec)[1]
        return "the composition", None

    def factors_from(
        self, stated_at: ReferenceConditions | None, spec: MeterSpec
    ) -> tuple[float, float]:
        """What turns a volume, and a calorific value, to the meter's standard conditions."""
        wanted = spec.reference
        return reference_factors(self.composition, spec.gas, stated_at or wanted, wanted)

    def calorific_value(self, spec: MeterSpec) -> float:
        """A measured value, or else the one that follows from the composition."""
        measured = self.measured_value(spec)
        return measured or calorific_values(self.composition, spec.gas, spec.reference).gross


def gas_by_ids(store: Store, written: Composition, analysis: int, measured: int) -> GasInForce:
    """The ids are those of a stretch or a basis. `written` holds until the first analysis."""
    gas = GasInForce(written)
    if analysis:
        found = timeline.analysis_by_id(store, analysis)
        gas = GasInForce(found.composition, found.time, found.source, found.calorific_value)
        if found.calorific_value:
            gas = gas._replace(analysis_reference=timeline.stated_at(store, "analyses", analysis))
    if measured:
        gas = gas._replace(
            calorimeter_value=timeline.calorific_value_by_id(store, measured),
            calorimeter_reference=timeline.stated_at(store, "calorific_values", measured),
        )
    return gas


def stated_value(store: Store, meter: str, analysis: timeline.Analysis) -> float | None:
    """The calorific value given with an analysis, at the standard conditions of its time."""
    if not analysis.calorific_value or not (settings := settings_at(store, meter, analysis.time)):
        return analysis.calorific_value
    return gas_by_ids(store, settings.composition, analysis.id, 0).measured_value(settings.spec)


def gas_on_record(store: Store, meter: str, moment: int, written: Composition) -> GasInForce:
    """`written` holds until the first analysis, and for a meter that the store does not know."""
    if settings_text_at(store, meter, moment) is None:
        return GasInForce(written)
    (stretch,) = timeline.stretches(store, meter, moment, moment + 1)
    return gas_by_ids(store, written, stretch.analysis, stretch.measured)


def gas_at(store: Store, meter: str, moment: int) -> tuple[MeterSpec, Composition]:
    """The meter and its gas as they stood at a moment."""
    settings = settings_at(store, meter, moment)
    if settings is None:
        raise LookupError(f"meter '{meter}' is not in the store")
    return settings.spec, gas_on_record(store, meter, moment, settings.composition).composition
