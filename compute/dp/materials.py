"""Steel grades and their thermal expansion (GOST 8.586.1)."""

from functools import cache

from gasledger.compute.spec import Material
from gasledger.compute.tables import read_table

_LOOK_ALIKES = str.maketrans("ABCEHKMOPTX", "АВСЕНКМОРТХ")


@cache
def _steels() -> dict[str, Material]:
    return {
        row["grade"]: Material(row["grade"], float(row["a0"]), float(row["a1"]), float(row["a2"]))
        for row in read_table("steel-expansion")
    }


def steel(grade: str) -> Material | None:
    """A grade in any letter case; Latin letters stand for the Cyrillic ones they look like."""
    return _steels().get(grade.strip().upper().translate(_LOOK_ALIKES))


def steel_grades() -> list[str]:
    return list(_steels())
