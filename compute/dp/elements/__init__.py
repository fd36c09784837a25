"""The standard elements of GOST 8.586 and ISO 5167, with a file for each family.

An element's discharge coefficient C, its expansibility ε, their uncertainties and its limits of
use belong here. A new element is a subclass of `Primary` and a line in `ELEMENTS`.

The methods take `log_reynolds`, which is ln(Re/1e6), and write powers as exponentials of a shared
logarithm, which is several times faster than `**`. The `plain_…` function after each class has the
same formula as it is printed. A source marked "transcribed" was copied out, and the copy was not
checked against a certified program. data/README.md has the full reference for Masniak (2021).
"""

from gasledger.compute.spec import ElementKind

from .nozzles import IsaNozzle, LongRadiusNozzle, VenturiNozzle
from .orifice import Orifice
from .primary import Primary, Range, Roughness
from .venturi_tubes import CastTube, MachinedTube, WeldedTube

__all__ = [
    "ELEMENTS",
    "CastTube",
    "IsaNozzle",
    "LongRadiusNozzle",
    "MachinedTube",
    "Orifice",
    "Primary",
    "Range",
    "Roughness",
    "VenturiNozzle",
    "WeldedTube",
]

ELEMENTS: dict[ElementKind, Primary] = {
    "orifice": Orifice(),
    "isa-1932-nozzle": IsaNozzle(),
    "long-radius-nozzle-high": LongRadiusNozzle((0.25, 0.8)),
    "long-radius-nozzle-low": LongRadiusNozzle((0.2, 0.5)),
    "venturi-nozzle": VenturiNozzle(),
    "venturi-cast": CastTube(),
    "venturi-machined": MachinedTube(),
    "venturi-welded": WeldedTube(),
}
