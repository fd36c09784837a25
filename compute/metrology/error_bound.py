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
    """Each limit θ is already times its sensitivity; `deviation` is that of the mean."""
    root = math.hypot(*limits)
    systematic, uniform = 1.1 * root, root / math.sqrt(3)
    total = math.hypot(deviation, uniform)
    factor = (systematic + student * deviation) / (uniform + deviation) if total else student
    return ErrorBound(systematic, uniform, deviation, total, factor, factor * total)
