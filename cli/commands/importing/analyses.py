"""The command that imports gas analyses."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gasledger.cli.differences import (
    described_correction,
    described_corrections,
    print_correction,
)
from gasledger.cli.options import (
    FILE,
    site_argument,
)
from gasledger.cli.output import note, print_json, print_rows, say
from gasledger.collector.files.options import ReadOptions
from gasledger.service.history.site_changes import ledger_for

from .common import import_options, say_entry

if TYPE_CHECKING:
    from gasledger.config.site import Site
    from gasledger.service.imports.analysis_import import AnalysesImport

_MOST_DRIFTS_SHOWN = 20


@click.command()
@site_argument
@click.argument("file", type=FILE)
@click.option("--replace", is_flag=True, help="Correct analyses of the same time on record.")
@click.option("--defer", is_flag=True, help="Leave booked totals to 'gasledger recalculate'.")
@click.option("--accept", is_flag=True, help="Put implausible ones in force too, and hold none.")
@click.option(
    "--good-quality",
    metavar="VALUE",
    multiple=True,
    help="What a quality column says of a good analysis. Repeatable.",
)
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
    from gasledger.service.imports.analysis_import import import_analyses

    with ledger_for(site_path, actor, dry_run := flags["dry_run"], [meter]) as ledger:
        site = ledger.site
        done = import_analyses(ledger, meter, file, reading, actor, reason=reason, **flags)
    for text in done.notes:
        note(text)
    if as_json:
        described = _described(site, done) | {"dry_run": dry_run, "understood": done.understood}
        if reading.meter_column:
            each = done.meters.items()
            described["meters"] = [{"meter": name} | _described(site, own) for name, own in each]
        if len(done.meters) > 1:
            corrections = [own.correction for own in done.meters.values()]
            described["recalculation"] = described_corrections(site, corrections)
        print_json(described)
        return
    for text in done.understood:
        say(text)
    for name, own in done.meters.items():
        say(
            (f"Analyses of '{name}'" if len(done.meters) > 1 else "Analyses")
            + f": {own.added} added, {own.replaced} replaced, {own.repeated} on record before"
            + (f", {own.held} held." if own.held else ".")
        )
        if shown := _drifts(site, own)[-_MOST_DRIFTS_SHOWN:]:
            print_rows(shown)
        print_correction(site, own.correction, dry_run=dry_run)
        if own.refit_required:
            say("A refit is required; 'gasledger coefficients show' prints the new set.")
    say_entry(done.correction.entry, dry_run)


def _drifts(site: "Site", done: "AnalysesImport") -> list[dict[str, Any]]:
    from gasledger.service.calculations.drift import drift_row

    return [drift_row(site, time, drift) for time, drift in done.drifts]


def _described(site: "Site", done: "AnalysesImport") -> dict[str, Any]:
    return (
        {"added": done.added, "replaced": done.replaced, "repeated": done.repeated}
        | {"drifts": _drifts(site, done), "refit_required": done.refit_required}
        | {"notes": done.notes}
        | described_correction(site, done.correction)
        | {"held": done.held}
    )
