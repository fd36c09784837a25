"""MR 113-03 against GERG-2008 on real gases, for docs/reference/validation.md.

python -m benchmarks.validation nist-natural-gases.csv [--plot docs/images/mr113-gerg2008.png]
"""

import argparse
import csv
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from gasledger.compute.arrays import Array
from gasledger.compute.errors import InputError
from gasledger.compute.gas.properties import gas_properties
from gasledger.compute.spec import GasSettings, ReferenceConditions

PRESSURES = np.array([0.1, 0.7, 1.5, 3, 4.5, 6, 9, 12, 15]) * 1e6
TABULATED = (0.7e6, 3e6, 6e6, 12e6)
TEMPERATURE = 293.15
LEAN = 0.7  # the methane fraction from which MR 113-03 states its smaller errors
# Label, colour, and the stated 95 % errors in density and isentropic exponent.
GROUPS = {
    True: ("methane ≥ 70 %", "#1f6fb2", (0.2, 0.8)),
    False: ("methane < 70 %", "#d9730d", (0.4, 1.6)),
}


def read_gases(path: Path) -> dict[str, dict[str, float]]:
    """A name in the first column, then mol % by component."""
    with path.open(encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    return {
        name: {key: float(text) / 100 for key, text in zip(header[1:], values, strict=True)}
        for name, *values in rows
    }


def differences(gas: dict[str, float]) -> Array:
    """In %, a row for density and one for the isentropic exponent."""
    ours, theirs = (
        gas_properties(gas, settings, ReferenceConditions(), PRESSURES, TEMPERATURE)
        for settings in (GasSettings("mr113"), GasSettings("gerg2008"))
    )
    ratios = ours.density / theirs.density, ours.isentropic_exponent / theirs.isentropic_exponent
    return 100 * (np.array(ratios) - 1)


def print_table(groups: dict[bool, Array]) -> None:
    print("| Gases | MPa | Solved by both | ρ median | ρ 95 % | ρ largest | κ median | κ 95 % |")
    print("|" + " --- |" * 8)
    for lean, values in groups.items():
        for pressure in TABULATED:
            found = np.abs(values[:, :, np.abs(PRESSURES - pressure).argmin()])
            density, exponent = found[np.isfinite(found).all(axis=1)].T
            figures = [*np.percentile(density, [50, 95, 100]), *np.percentile(exponent, [50, 95])]
            cells = [GROUPS[lean][0], f"{pressure / 1e6:g}", f"{len(density)} of {len(found)}"]
            print("|", " | ".join(cells + [f"{figure:.3f}" for figure in figures]), "|")


def plot(groups: dict[bool, Array], path: Path) -> None:
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    figure.suptitle("MR 113-03 minus GERG-2008 at 20 °C; dashes are the stated errors of MR 113-03")
    panels = figure.subplots(1, 2)
    for index, title in enumerate(("Density", "Isentropic exponent")):
        axes = panels[index]
        for lean, values in groups.items():
            label, colour, errors = GROUPS[lean]
            lines = axes.plot(PRESSURES / 1e6, values[:, index].T, color=colour, lw=0.6, alpha=0.5)
            lines[0].set_label(f"{label} ({len(values)} gases)")
            for error in (errors[index], -errors[index]):
                axes.axhline(error, color=colour, ls="--", lw=1)
        axes.set_yscale("symlog", linthresh=1)
        axes.set_yticks([-10, -3, -1, -0.5, 0, 0.5, 1, 3, 10])
        axes.yaxis.set_major_formatter("{x:g}")
        axes.set(title=title, xlabel="Pressure, MPa", ylabel="Difference, % (linear within ±1)")
    panels[0].legend(loc="lower right")
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("gases", type=Path)
    parser.add_argument("--plot", type=Path)
    arguments = parser.parse_args()
    found: dict[bool, list[Array]] = {True: [], False: []}
    for name, gas in read_gases(arguments.gases).items():
        try:
            found[gas["methane"] >= LEAN].append(differences(gas))
        except InputError as error:
            print(f"Refused gas {name}: {error}")
    groups = {lean: np.array(values) for lean, values in found.items() if values}
    print_table(groups)
    if arguments.plot:
        plot(groups, arguments.plot)


if __name__ == "__main__":
    main()
