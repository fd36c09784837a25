"""`gasledger prover`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from gasledger.cli.options import FILE, json_option, quantity
from gasledger.cli.output import note, print_json, print_pairs, print_rows, say
from gasledger.cli.read_options import read_options
from gasledger.collector.files.options import ReadOptions
from gasledger.compute.metrology.prover import (
    ProverLimits,
)
from gasledger.config.units import Dimension
from gasledger.service.metrology.prover import assess_prover

_BELOW = ("comparison", "meter_classes_pct", "verdict", "warnings")


def _limit(name: str, dimension: Dimension, example: str) -> Callable[..., Any]:
    flag, kind = f"--{name.replace('_', '-')}-error", quantity(dimension)
    return click.option(flag, name, type=kind, required=True, help=f"Limit, such as {example}.")


@click.command()
@click.argument("file", metavar="READINGS", type=FILE)
@click.option("--comparison", type=FILE, help="A transfer standard's results at each flow.")
@_limit("liquid_meter", "percentage", "0.15%")
@_limit("pressure", "pressure", "50Pa")
@_limit("pressure_reference", "pressure", "20Pa")
@_limit("temperature", "temperature difference", "0.2K")
@_limit("temperature_reference", "temperature difference", "0.05K")
@_limit("computer", "percentage", "0.02%")
@json_option
@read_options
def prover(
    file: Path, comparison: Path | None, as_json: bool, reading: ReadOptions, **given: float
) -> None:
    """A hydraulic prover's error bound, its E_n, and the meter classes that it may verify.

    READINGS is a table of repeated readings of the gas's absolute pressure and temperature.
    """
    result = assess_prover(file, comparison, reading, ProverLimits(**given))
    if as_json:
        print_json(result)
    else:
        print_pairs({name: value for name, value in result.items() if name not in _BELOW})
        if result["comparison"]:
            say("")
            print_rows(result["comparison"])
        say("")
        say(result["verdict"])
    for warning in result["warnings"]:
        note(f"warning: {warning}")
