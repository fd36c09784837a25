"""Shares by volume and traces by mass, as mole shares."""

from gasledger.compute.spec import ReferenceConditions

from .calorific import molar_mass, summation_factor
from .composition import Composition

_GAS_CONSTANT = 8.314462618


def _pure(name: str) -> str:
    return "hexane" if name == "hexane_plus" else name


def from_volume_shares(shares: Composition, temperature: float = 293.15) -> dict[str, float]:
    """Mole shares, with the same sum as the shares by volume, so that it can still be checked.

        x_i = Σv·(v_i/Z_i)/Σ(v_j/Z_j)        Z_i = 1 − s_i²

    s is the summation factor of ISO 6976:2016. hexane_plus counts as hexane.

    Units: fractions; the temperature in K.
    Limits: 101.325 kPa, and 0, 15 or 20 °C or 60 °F; the sum must be above zero.
    Source: a component's volume is its moles times Z_i·R·T/p. At 20 °C Z is 0.998136 for methane
    and 0.982891 for propane, so equal volumes hold 0.982891/1.981027 of methane:

    >>> round(from_volume_shares({"methane": 0.5, "propane": 0.5})["methane"], 5)
    0.49615
    """
    moles = {n: v / (1 - summation_factor(_pure(n), temperature) ** 2) for n, v in shares.items()}
    scale = sum(shares.values()) / sum(moles.values())
    return {name: amount * scale for name, amount in moles.items()}


def from_mass_concentration(name: str, concentration: float, at: ReferenceConditions) -> float:
    """The mole share of a trace that is given as a mass in a standard volume.

        x = c·R·T/(M·p)

    Units: c in kg/m³, M in kg/mol.
    Limits: Z is taken as 1, which makes x about 0.2 % of itself too large.
    Source: the ideal gas law. A mole fills 24.055 l at 20 °C, and one of H2S weighs 34.081 g:

    >>> round(1e6 * from_mass_concentration("hydrogen_sulfide", 20e-6, ReferenceConditions()), 2)
    14.12
    """
    moles = concentration / molar_mass({_pure(name): 1.0})
    return moles * _GAS_CONSTANT * at.temperature / at.pressure


def from_mass_share(name: str, share: float, others: Composition) -> float:
    """The mole share of a trace that is given as a share of the mass.

        x = w·M_others/M

    Units: fractions.
    Limits: w is small, and the others' mole shares sum to about 1.
    Source: the definitions of the two shares. For H2S in methane, 16.042/34.081 = 0.4707:

    >>> round(1e6 * from_mass_share("hydrogen_sulfide", 10e-6, {"methane": 1.0}), 3)
    4.707
    """
    mass = sum(x * molar_mass({_pure(other): 1.0}) for other, x in others.items())
    return share * mass / molar_mass({_pure(name): 1.0})
