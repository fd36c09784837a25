"""A device profile: a register map written once and named by many devices."""

from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from gasledger.compute.gas.composition import COMPONENTS
from gasledger.config.errors import InputError, suggestion
from gasledger.config.parsing.base import Mistake, Section
from gasledger.config.parsing.yaml_file import load_model
from gasledger.config.units import Dimension, Unit, find_unit

from .registers import Address, ByteOrder, Register, StatusWord

SHIPPED = Path(__file__).parents[1] / "profiles"
POLYNOMIALS = ("density", "isentropic_exponent", "viscosity")

Period = Literal["hour", "day"]
DateFormat = Literal["MMDDYY", "DDMMYY", "YYMMDD"]
TimeFormat = Literal["HHMMSS", "HHMM"]
_MEANS: dict[str, Dimension] = {
    "dp": "pressure",
    "pressure": "pressure",
    "temperature": "temperature",
    "flow_time": "duration",
}


class Stamp(Section):
    """A local date and time in two registers."""

    date: Register
    time: Register


class Archive(Section):
    """A ring of Enron records: date, time, then one float32 for each column."""

    address: Address
    pointer: Register
    pointer_is: Literal["newest", "next"] = "newest"
    first_index: int = Field(1, ge=0, le=1)
    capacity: int = Field(ge=2, le=0xFFFF)
    stamped_at: Literal["end", "start"] = "end"
    columns: tuple[str, ...] = Field(min_length=1, max_length=60)
    volume_unit: str
    units: dict[str, str] = Field(default_factory=dict)  # of the means and the flow time

    def units_of_means(self) -> dict[str, Unit]:
        return {name: find_unit(unit, _MEANS[name]) for name, unit in self.units.items()}

    @model_validator(mode="after")
    def _check_columns(self) -> Self:
        if "volume" not in self.columns:
            raise Mistake(("columns",), "name the column of the period's standard volume 'volume'")
        if len(set(self.columns)) < len(self.columns):
            raise Mistake(("columns",), "two columns have the same name; rename one")
        try:
            find_unit(self.volume_unit, "volume")
        except InputError as error:
            raise Mistake(("volume_unit",), str(error)) from None
        for name, unit in self.units.items():
            try:
                if name not in _MEANS or name not in self.columns:
                    raise InputError(f"this is for the columns {', '.join(_MEANS)}")
                find_unit(unit, _MEANS[name])
            except InputError as error:
                raise Mistake(("units", name), str(error)) from None
        return self


class EventLog(Section):
    address: Address = 32
    acknowledge_coil: Address = 32
    stamp_order: Literal["time-date", "date-time"] = "time-date"


class PolynomialRegisters(Section):
    """float32 coefficients, row after row, highest powers first."""

    address: Address
    rows: int = Field(6, ge=1, le=6)
    columns: int = Field(6, ge=1, le=6)


class CoefficientBlock(Section):
    order: ByteOrder = "ABCD"
    density: PolynomialRegisters
    isentropic_exponent: PolynomialRegisters
    viscosity: PolynomialRegisters
    standard_density: Address


class AnalysisRegisters(Section):
    marker: Register | None = None
    stamp: Stamp | None = None
    ready: StatusWord | None = None
    unit: Literal["%", "fraction"] = "%"
    components: dict[str, Register] = Field(min_length=1)

    @model_validator(mode="after")
    def _check_components(self) -> Self:
        for name in self.components.keys() - set(COMPONENTS):
            hint = suggestion(name, COMPONENTS)
            raise Mistake(("components", name), f"unknown component '{name}'; {hint}")
        if not (self.marker or self.stamp):
            raise Mistake((), "needs a 'marker' or a 'stamp', to tell one analysis from the next")
        return self


class Profile(Section):
    description: str = ""
    checked_against: str = ""
    enron: bool = False
    date_format: DateFormat = "MMDDYY"
    time_format: TimeFormat = "HHMMSS"

    points: dict[str, Register] = Field(default_factory=dict)
    clock: Stamp | None = None
    archives: dict[Period, Archive] = Field(default_factory=dict)
    events: EventLog | None = None
    coefficients: CoefficientBlock | None = None
    analysis: AnalysisRegisters | None = None

    def coefficient_registers(self) -> list[Register]:
        """One register for each number of the set: the three polynomials, then the density."""
        block = self.coefficients
        if block is None:
            return []
        step = 1 if self.enron else 2
        addresses = [
            table.address + step * index
            for table in (block.density, block.isentropic_exponent, block.viscosity)
            for index in range(table.rows * table.columns)
        ]
        return [
            Register(address=address, order=block.order, enron=self.enron)
            for address in (*addresses, block.standard_density)
        ]

    @model_validator(mode="before")
    @classmethod
    def _spread_enron(cls, written: Any) -> Any:
        """`enron` at the top holds for every register below."""
        if not isinstance(written, dict) or written.get("enron") is not True:
            return written
        for path in _REGISTER_PATHS:
            written = _with_enron(written, path.split("."))
        return written

    @model_validator(mode="after")
    def _check_coefficient_block(self) -> Self:
        try:
            registers = self.coefficient_registers()
        except ValueError:
            raise Mistake(("coefficients",), "runs past the last address, 65535") from None
        taken = [r.address + index for r in registers for index in range(r.count)]
        if len(set(taken)) < len(taken):
            raise Mistake(("coefficients",), "its tables overlap; check addresses and sizes")
        return self


_REGISTER_PATHS = (
    "points.*", "clock.*", "archives.*.pointer",
    "analysis.marker", "analysis.stamp.*", "analysis.components.*",
)  # fmt: skip


def _with_enron(node: Any, path: list[str]) -> Any:
    if not isinstance(node, dict):
        return node
    if not path:
        return {"enron": True} | node
    return {k: _with_enron(v, path[1:]) if path[0] in (k, "*") else v for k, v in node.items()}


def load_profile(name: str, base_dir: Path) -> Profile:
    """A shipped profile by its name, or a YAML file relative to the site file."""
    if name.lower().endswith((".yaml", ".yml")):
        return load_model(base_dir / name, Profile)
    shipped = sorted(path.stem for path in SHIPPED.glob("*.yaml"))
    if name not in shipped:
        raise InputError(
            f"no profile '{name}' is shipped; {suggestion(name, shipped)} "
            "(the name of your own file ends in .yaml)"
        )
    return load_model(SHIPPED / f"{name}.yaml", Profile)
