"""A laboratory's own calorific value and density, at the meter's standard conditions."""

from contextlib import suppress
from dataclasses import dataclass, field

from gasledger.collector.files.analyses.conditions import Conditions
from gasledger.collector.files.analyses.measured import CALORIFIC_VALUE, DENSITY, RELATIVE_DENSITY
from gasledger.collector.files.analyses.reader import AnalysisRow
from gasledger.compute.gas.calorific import calorific_values, reference_factors
from gasledger.compute.gas.composition import Composition
from gasledger.compute.spec import MeterSpec, ReferenceConditions
from gasledger.config.errors import InputError, Message, Option
from gasledger.config.units import UNITS

_MOST_DIFFERENCE_PCT = 0.5
_MOST_NAMED = 5
_ANOTHER_UNIT_PCT = 12  # wide enough for a value at other conditions, too


@dataclass
class MeasuredValues:
    """Give it each analysis of a file; then hear what it made of them."""

    understood: dict[str, None] = field(default_factory=dict)
    _doubts: dict[str, list[str]] = field(default_factory=dict)
    _ratios: list[tuple[str, float]] = field(default_factory=list)  # stated over calculated
    _at_usual: list[float] = field(default_factory=list)

    def calorific_value(self, row: AnalysisRow, gas: Composition, spec: MeterSpec) -> float | None:
        """It also compares the densities. What ISO 6976 cannot take is left to the caller."""
        gross = row.calorific_value
        at = _conditions(row, CALORIFIC_VALUE).stated.over(spec.reference)
        if gross:
            try:
                gross *= reference_factors(gas, spec.gas, at, spec.reference)[1]
            except InputError as error:
                raise InputError(f"{row.where}: ", error) from None
            self._say(_conditions(row, CALORIFIC_VALUE), at, spec.reference)
        with suppress(InputError):
            self._compare_densities(row, gas, spec)
            if gross:
                self._compare_heat(row, gross, gas, spec)
        return gross

    def refuse_misread(self) -> None:
        """One odd value is held. Where most are, the header is to blame."""
        units = UNITS["calorific value"].values()
        factors = {a.factor / b.factor for a in units for b in units if a != b}
        slips = [
            (where, ratio)
            for where, ratio in self._ratios
            if any(abs(ratio / factor - 1) < _ANOTHER_UNIT_PCT / 100 for factor in factors)
            and not 0.5 < ratio < 2
        ]
        if 2 * len(slips) > len(self._ratios):
            raise InputError(
                f"{slips[0][0]}: the calorific value is {slips[0][1]:.3g} times that of its "
                "composition, so it is not in the unit of its header; give the true one like ",
                Option("unit", f"{CALORIFIC_VALUE}=kWh/m3"),
                ", or drop the column with ",
                Option("ignore_column"),
            )
        if 2 * len(self._at_usual) > len(self._ratios):
            example = "'60degF, 14.73psi'" if self._at_usual[0] > 288.5 else "25/15degC"
            raise InputError(
                f"{self._ratios[0][0]}: the calorific value's unit and size suggest a volume at "
                f"{self._at_usual[0] - 273.15:.4g} degC, which is not the site's; give its "
                "standard conditions like ",
                Option("standard_conditions", example),
            )

    def notes(self) -> list[str]:
        notes: list[str] = []
        for name, doubts in self._doubts.items():
            notes += doubts[:_MOST_NAMED]
            if more := len(doubts[_MOST_NAMED:]):
                notes.append(f"So does the {name} of {more:,} more.")
        return notes

    def _say(self, said: Conditions, at: ReferenceConditions, own: ReferenceConditions) -> None:
        text = f"The calorific value is stated at {_worded(at)}"
        if not any(said.stated):
            text = f"The calorific value is taken to be at the site's {_worded(own)}"
        elif _worded(at) != _worded(own):
            text += f", and is converted to the site's {_worded(own)}"
        if any(said.stated) and not all(said.stated):
            text += "; what the file leaves open of these is the site's"
        self.understood[f"{text}."] = None

    def _compare_heat(
        self, row: AnalysisRow, gross: float, gas: Composition, spec: MeterSpec
    ) -> None:
        calculated = calorific_values(gas, spec.gas, spec.reference).gross
        if not calculated:
            return
        self._ratios.append((row.where, ratio := gross / calculated))
        if usual := _conditions(row, CALORIFIC_VALUE).usual_temperature:
            expected = spec.reference.temperature / usual
            if abs(expected - 1) > 0.005 and abs(ratio - expected) < abs(ratio - 1):
                self._at_usual.append(usual)
        # One that is far off is held, and named for that.
        if _MOST_DIFFERENCE_PCT < abs(100 * (ratio - 1)) <= 5:
            self._doubt(row, "calorific value", gross / 1e6, calculated / 1e6, " MJ/m3")

    def _compare_densities(self, row: AnalysisRow, gas: Composition, spec: MeterSpec) -> None:
        for name, measured in ((DENSITY, row.density), (RELATIVE_DENSITY, row.relative_density)):
            if measured:
                at = _conditions(row, name).stated.over(spec.reference)
                calculated = getattr(calorific_values(gas, spec.gas, at), name)
                if abs(100 * (measured / calculated - 1)) > _MOST_DIFFERENCE_PCT:
                    unit = f" kg/m3 at {at.temperature - 273.15:.4g} degC" * (name == DENSITY)
                    self._doubt(row, name.replace("_", " "), measured, calculated, unit)

    def _doubt(
        self, row: AnalysisRow, name: str, measured: float, calculated: float, unit: str
    ) -> None:
        self._doubts.setdefault(name, []).append(
            Message(
                f"{row.where}: the measured {name} of {measured:.4f} differs by "
                f"{100 * (measured / calculated - 1):+.1f} % from the {calculated:.4f}{unit} of "
                "its composition; check the shares, and the conditions (",
                Option("standard_conditions"),
                ").",
            )
        )


def _conditions(row: AnalysisRow, name: str) -> Conditions:
    return row.conditions.get(name, Conditions())


def _worded(at: ReferenceConditions) -> str:
    return (
        f"{at.temperature - 273.15:.4g} degC and {at.pressure / 1000:.6g} kPa with combustion at "
        f"{at.combustion_temperature - 273.15:.4g} degC"
    )
