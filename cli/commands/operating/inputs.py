"""Commands that take an input off its transmitter, and put it back."""

from pathlib import Path

import click

from gasledger.cli.listing import Listing, listing_options, on_record, rows_frame
from gasledger.cli.options import (
    actor_option,
    json_option,
    meter_option,
    quantity,
    reason_option,
    site_argument,
)
from gasledger.cli.output import print_json, say
from gasledger.service.history.site_changes import open_ledger
from gasledger.service.live import overrides
from gasledger.storage.events import held_inputs
from gasledger.storage.samples.records import CALCULATION_INPUTS

_input_option = click.option(
    "--input", "name", type=click.Choice(CALCULATION_INPUTS), required=True
)
_limit_option = click.option(
    "--for", "seconds", type=quantity("duration"), help="End it after so long, such as 2h."
)


@click.group("input")
def input_() -> None:
    """Put an input in calibration or on a constant. Its samples are flagged meanwhile."""


@input_.command()
@site_argument
@meter_option
@_input_option
@_limit_option
@reason_option
@actor_option
@json_option
def calibrate(
    site_path: Path,
    meter: str,
    name: str,
    seconds: float | None,
    reason: str,
    actor: str,
    as_json: bool,
) -> None:
    """Hold an input at its last good value."""
    ledger = open_ledger(site_path, actor)
    entry = overrides.start_calibration(ledger, meter, name, actor, reason, seconds)
    _report(f"The {name} of '{meter}' holds its last good value", entry, seconds, as_json)


@input_.command()
@site_argument
@meter_option
@_input_option
@click.option("--value", required=True, help="With its unit, as the transmitter would read it.")
@_limit_option
@reason_option
@actor_option
@json_option
def constant(
    site_path: Path,
    meter: str,
    name: str,
    value: str,
    seconds: float | None,
    reason: str,
    actor: str,
    as_json: bool,
) -> None:
    """Put an input on a constant."""
    ledger = open_ledger(site_path, actor)
    entry = overrides.set_constant(ledger, meter, name, value, actor, reason, seconds)
    _report(f"The {name} of '{meter}' is {value}", entry, seconds, as_json)


@input_.command()
@site_argument
@meter_option
@_input_option
@actor_option
@json_option
def release(site_path: Path, meter: str, name: str, actor: str, as_json: bool) -> None:
    """Take an input from its transmitter again."""
    entry = overrides.release(open_ledger(site_path, actor), meter, name, actor)
    if as_json:
        print_json({"entry": entry})
    else:
        say(f"The {name} of '{meter}' is live. This is entry {entry}.")


@input_.command("list")
@site_argument
@listing_options
def list_(site_path: Path, listing: Listing) -> None:
    """List the inputs that are not live."""
    with on_record(site_path) as frames:
        rows = [{**o._asdict(), "value_si": o.value} for o in held_inputs.overrides(frames.store)]
        names = ("meter", "input", "mode", "value_si", "time", "actor", "reason", "until", "entry")
        listing.write(rows_frame(frames, rows, names))


def _report(what: str, entry: int, seconds: float | None, as_json: bool) -> None:
    if as_json:
        print_json({"entry": entry})
    else:
        limit = f", or for {seconds:g} s at most" if seconds else ""
        say(f"{what} until it is released{limit}. This is entry {entry}.")
