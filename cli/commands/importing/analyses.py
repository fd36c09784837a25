"""The command that imports gas analyses."""

from pathlib import Path

import click

from gasledger.cli.differences import (
    described_correction,
    print_correction,
)
from gasledger.cli.options import (
    FILE,
    in_site_zone,
    site_argument,
)
from gasledger.cli.output import note, print_json, print_rows, say
from gasledger.collector.files.options import ReadOptions
from gasledger.service.history.site_changes import ledger_for

from .common import import_options, say_entry

_MOST_DRIFTS_SHOWN = 20


@click.command()
@site_argument
@click.argument("file", type=FILE)
@click.option("--replace", is_flag=True, help="Correct analyses of the same time on record.")
@click.option("--defer", is_flag=True, help="Leave booked totals to 'gasledger recalculate'.")
@click.option("--accept", is_flag=True, help="Put implausible ones in force too, and hold none.")
@import_options
def analyses(
    site_path: Path,
    file: Path,
    meter: str | None,
    reason: str | None,
    actor: str,
    as_json: bool,
    reading: ReadOptions,
    **flags: bool,
) -> None:
    """Import gas analyses. Each holds from its time, and is checked for drift."""
    from gasledger.service.calculations.drift import drift_row
    from gasledger.service.history.analyses import import_analyses

    with ledger_for(site_path, actor, dry_run := flags["dry_run"], [meter]) as ledger:
        site, options = ledger.site, in_site_zone(reading, ledger.site)
        done = import_analyses(ledger, meter, file, options, actor, reason=reason, **flags)
    drifts = [drift_row(site, time, drift) for time, drift in done.drifts]
    for text in done.notes:
        note(text)
    if as_json:
        print_json(
            {"added": done.added, "replaced": done.replaced, "repeated": done.repeated}
            | {"drifts": drifts, "refit_required": done.refit_required, "notes": done.notes}
            | described_correction(site, done.correction)
            | {"held": done.held, "dry_run": dry_run}
        )
        return
    say(
        f"Analyses: {done.added} added, {done.replaced} replaced, {done.repeated} on record before"
        + (f", {done.held} held." if done.held else ".")
    )
    if shown := drifts[-_MOST_DRIFTS_SHOWN:]:
        print_rows(shown)
    print_correction(site, done.correction, dry_run=dry_run)
    if done.refit_required:
        say("A refit is required; 'gasledger coefficients show' prints the new set.")
    say_entry(done.correction.entry, dry_run)
