"""Everything about a meter that its calculation depends on, in SI units.

The store keeps these as JSON, so a field is never renamed, and a new one has a default.
Names ending in _pct are percentages; pressures are absolute unless said otherwise.
"""

from dataclasses import dataclass
from typing import Literal

ElementKind = Literal[
    "orifice",
    "isa-1932-nozzle",
    "long-radius-nozzle-high",
    "long-radius-nozzle-low",
    "venturi-nozzle",
    "venturi-cast",
    "venturi-machined",
    "venturi-welded",
]
Taps = Literal["corner", "flange", "d-and-d/2"]
FlowStandard = Literal["gost-8.586", "iso-5167"]
# Kept for programs that import it. The names that count are those of the table in gas/models.py.
GasModel = Literal["mr113", "gerg2008", "aga8-detail"]
HumidityKind = Literal["dry", "relative", "absolute"]


@dataclass(frozen=True)
class Material:
    """Linear expansion α = 1e-6·(a0 + 1e-3·a1·t + 1e-6·a2·t²) per kelvin, t in °C."""

    name: str
    a0: float
    a1: float = 0.0
    a2: float = 0.0


@dataclass(frozen=True)
class Element:
    kind: ElementKind
    bore: float  # at 20 °C
    material: Material
    taps: Taps = "corner"
    edge_radius: float = 0.04e-3
    edge_radius_uncertainty_pct: float = 50.0
    edge_measured_at: float | None = None  # Unix seconds; without it the edge stays new


@dataclass(frozen=True)
class StraightLength:
    fitting: str  # a name from straight_lengths.py
    length: float  # from the element


@dataclass(frozen=True)
class Pipe:
    diameter: float  # at 20 °C
    material: Material
    roughness: float  # equivalent roughness
    roughness_uncertainty_pct: float
    straight_lengths: tuple[StraightLength, ...] = ()


@dataclass(frozen=True)
class Stage:
    """A device in series after a transmitter, such as a barrier or a converter."""

    accuracy_pct: float  # of the range
    square_root: bool = False


@dataclass(frozen=True)
class Transmitter:
    low: float
    high: float
    error: float  # limit of error, in the unit of low and high
    stages: tuple[Stage, ...] = ()


@dataclass(frozen=True)
class Atmosphere:
    """What is added to a gauge pressure."""

    pressure: float
    error: float


@dataclass(frozen=True)
class Instruments:
    dp: Transmitter
    pressure: Transmitter  # its range is gauge when there is an atmosphere
    temperature: Transmitter
    dp_cutoff: float = 0.0
    dp_low: Transmitter | None = None  # the low-range transmitter of a stacked pair
    dp_low_switch: float = 0.9  # share of its range up to which it is used
    atmosphere: Atmosphere | None = None
    thermometer_downstream: bool = False
    smoothing: float = 0.0  # weight of the previous value; 0 is off

    @property
    def added_pressure(self) -> float:
        """What makes the transmitter's pressure absolute."""
        return self.atmosphere.pressure if self.atmosphere else 0.0


@dataclass(frozen=True)
class GasSettings:
    model: str = "mr113"  # a name from the table in gas/models.py
    humidity: HumidityKind = "dry"
    # A share (0 to 1) or kg per m³ at line conditions. None: a live input gives it.
    fixed_humidity: float | None = None
    hexane_plus_split: tuple[tuple[str, float], ...] = (("hexane", 1.0),)
    neopentane_as: Literal["isopentane", "n_pentane"] = "isopentane"
    measured_calorific_value: float | None = None  # gross, J per standard m³


@dataclass(frozen=True)
class ReferenceConditions:
    pressure: float = 101325.0
    temperature: float = 293.15
    combustion_temperature: float = 298.15


@dataclass(frozen=True)
class FitSettings:
    """What the flow computer's polynomials must meet, and how it holds their coefficients."""

    density_tolerance_pct: float = 0.02
    isentropic_exponent_tolerance_pct: float = 0.05
    viscosity_tolerance_pct: float = 0.1
    digits: int | None = 7  # significant digits as keyed in; None is float32


@dataclass(frozen=True)
class Design:
    pressure: float
    temperature: float
    pressure_range: tuple[float, float]
    temperature_range: tuple[float, float]
    allowed_uncertainty_pct: float
    computer_error_pct: float = 0.01
    clock_error_pct: float = 0.01
    # The sum of the entered additions to U_C. What the pipe's straight lengths add comes on top.
    installation_uncertainty_pct: float = 0.0


@dataclass(frozen=True)
class MeterSpec:
    element: Element
    pipe: Pipe
    instruments: Instruments
    design: Design
    gas: GasSettings = GasSettings()
    reference: ReferenceConditions = ReferenceConditions()
    fit: FitSettings = FitSettings()
    standard: FlowStandard = "gost-8.586"
