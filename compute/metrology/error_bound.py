"""The 95 % bound of an error with systematic and random parts."""

import math
from collections.abc import Iterable
from typing import NamedTuple

NORMAL_95 = 1.96


class ErrorBound(NamedTuple):
    """All but `factor` are in the unit of the inputs."""

    systematic: float  # Θ = 1.1·√Σθ²
    systematic_deviation: float  # S_Θ = √(Σθ²/3)
    random_deviation: float  # S
    total_deviation: float  # S_Σ = √(S² + S_Θ²)
    factor: float  # t_Σ = (Θ + t·S)/(S_Θ + S)
    bound: float  # Δ = t_Σ·S_Σ


def error_bound(limits: Iterable[float], deviation: float, student: float) -> ErrorBound:
    """The 95 % bound of an error, from its systematic limits θ and its random deviation S.

        Δ = t_Σ·S_Σ        t_Σ = (Θ + t·S)/(S_Θ + S)        S_Σ = √(S² + S_Θ²)
        Θ = 1.1·√Σθ²       S_Θ = √(Σθ²/3)

    Each θ is already multiplied by its sensitivity. S is the standard deviation of the mean, and t
    is Student's factor for its degrees of freedom.

    Units: θ, S and Δ share one unit.
    Limits: the systematic errors are independent, and each is uniform within its limit.
    Source: KubGAU journal 112 (2015), on a piezometer. For the inputs below it prints 0.048 %,
        having rounded each step; worked separately without rounding they give 0.049 %.

    >>> round(error_bound([0.029 / 1.1], deviation=0.018, student=2.23).bound, 3)
    0.049
    """
    root = math.hypot(*limits)
    systematic, uniform = 1.1 * root, root / math.sqrt(3)
    total = math.hypot(deviation, uniform)
    factor = (systematic + student * deviation) / (uniform + deviation) if total else student
    return ErrorBound(systematic, uniform, deviation, total, factor, factor * total)
