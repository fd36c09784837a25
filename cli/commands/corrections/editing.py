"""`gasledger edit`."""

from pathlib import Path
from typing import Any, Literal

import click

from gasledger.cli.changing import change_options, report_change
from gasledger.cli.options import meter_option, quantity, site_argument, span_of
from gasledger.collector.files.options import named_values
from gasledger.config.errors import InputError
from gasledger.service.history.device_corrections import correct_device_settings
from gasledger.service.history.input_repairs import repair_input
from gasledger.service.history.setting_corrections import correct_settings
from gasledger.service.history.site_changes import ledger_for
from gasledger.service.history.substitution import substitute
from gasledger.service.recalculation.changes import Terms
from gasledger.storage.samples.input_edits import EditMode
from gasledger.storage.samples.records import CALCULATION_INPUTS


@click.command()
@site_argument
@meter_option
@click.option("--from", "since", metavar="TIME", required=True, help="Start, in the site's time.")
@click.option("--to", "until", metavar="TIME", required=True, help="End, not included.")
@click.option("--input", "name", type=click.Choice(CALCULATION_INPUTS), help="The input to repair.")
@click.option("--value", help="In its place, with a unit, as the transmitter would read it.")
@click.option("--scale", metavar="FACTOR", help="Multiply it; a temperature in degC.")
@click.option("--offset", help="Add this to it, such as --offset=-0.1kPa.")
@click.option("--discard", is_flag=True, help="Take it as missing.")
@click.option(
    "--setting",
    "settings",
    metavar="KEY=VALUE",
    multiple=True,
    help="Correct this key. Repeatable.",
)
@click.option(
    "--of-device", is_flag=True, help="The setting is the one that the flow computer had."
)
@click.option("--volume", type=quantity("volume"), help="Bill this volume for the whole span.")
@click.option(
    "--accept",
    type=click.Choice(["estimate", "device"]),
    help="Bill the estimate for the span's gaps, or the flow computer's figure for all of it.",
)
@click.option("--like", metavar="METER", help="Bill a check meter's volume, by the recent ratio.")
@change_options
def edit(
    site_path: Path,
    meter: str,
    name: str | None,
    value: str | None,
    scale: str | None,
    offset: str | None,
    discard: bool,
    settings: tuple[str, ...],
    of_device: bool,
    volume: float | None,
    accept: Literal["estimate", "device"] | None,
    like: str | None,
    terms: Terms,
    as_json: bool,
    **span: Any,
) -> None:
    """Repair an input, correct a setting, or substitute a volume, over a span.

    The readings are kept, and 'gasledger withdraw --entry' undoes an edit. Where edits overlap,
    the later one works on what the earlier ones have left.
    """
    ways: dict[EditMode, str | None] = {"value": value, "scale": scale, "offset": offset}
    repairs = {mode: text for mode, text in ways.items() if text is not None}
    repairs |= {"discard": ""} if discard else {}
    if sum(given is not None for given in (name, settings or None, volume, accept, like)) != 1:
        raise InputError("give one of --input, --setting, --volume, --accept and --like")
    if len(repairs) != (name is not None):
        raise InputError("--input goes with one of --value, --scale, --offset and --discard")
    if of_device and not settings:
        raise InputError("--of-device goes with --setting")
    with ledger_for(site_path, terms.actor, terms.dry_run, [meter]) as ledger:
        where = (ledger, meter, *span_of(ledger.site, **span))
        if name:
            mode, text = repairs.popitem()
            done = repair_input(*where, name, mode, text or None, terms)
        elif settings:
            correct = correct_device_settings if of_device else correct_settings
            done = correct(*where, named_values("setting", settings), terms)
        elif like is not None:
            done = substitute(*where, "like", like, terms)
        else:
            done = substitute(*where, accept or "volume", volume, terms)
    report_change(ledger.site, [done], terms, as_json)
