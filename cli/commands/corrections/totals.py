"""Commands that recalculate and close totals, and list their revisions."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from gasledger.cli.changing import DRY_RUN_DONE, change_options
from gasledger.cli.differences import described, print_difference
from gasledger.cli.listing import Listing, listing_options, on_record, rows_frame
from gasledger.cli.options import actor_option, json_option, site_argument, span_of, span_options
from gasledger.cli.output import note, print_json, say
from gasledger.service.history import corrections
from gasledger.service.history.closing import close_month, month_span
from gasledger.service.history.site_changes import ledger_for, open_ledger
from gasledger.service.recalculation.changes import Terms
from gasledger.service.recalculation.cluster import cluster_engine
from gasledger.service.recalculation.recalculation import work_here
from gasledger.storage.reading.volume_notes import volume_notes
from gasledger.storage.totals.revisions import revisions_of


@click.command()
@site_argument
@click.option("--meter", "meters", metavar="ID", multiple=True, help="Repeatable [default: all].")
@span_options
@click.option(
    "--apply-settings",
    is_flag=True,
    help="Make all of the site file's settings hold over the span; 'edit' corrects one alone.",
)
@click.option("--scheduler", metavar="ADDRESS", help="Calculate on this Dask cluster.")
@change_options
def recalculate(
    site_path: Path,
    meters: tuple[str, ...],
    apply_settings: bool,
    scheduler: str | None,
    terms: Terms,
    as_json: bool,
    **span: Any,
) -> None:
    """Calculate samples anew, with the entries on record for their time.

    Totals that change get a new revision; the old ones are kept.
    """
    with ExitStack() as stack:
        engine = stack.enter_context(cluster_engine(scheduler)) if scheduler else work_here
        ledger = stack.enter_context(ledger_for(site_path, terms.actor, terms.dry_run, meters))
        site, chosen = ledger.site, ledger.site.file.meters if apply_settings else None
        names = list(dict.fromkeys(meters or chosen or corrections.every_meter(ledger)))
        done = corrections.recalculate_meters(
            ledger, names, *span_of(site, **span), terms, apply_settings, engine
        )
    rows = []
    for correction in done:
        assert correction.difference is not None
        for text in correction.notes:
            note(text)
        if not as_json:
            print_difference(site, correction.difference, dry_run=terms.dry_run)
        if correction.entry and not as_json:
            say(f"The settings are entry {correction.entry}.")
        more = {"settings_changed": correction.settings, "notes": correction.notes}
        rows.append(described(site, correction.difference) | {"entry": correction.entry} | more)
    if as_json:
        print_json(rows)
    elif terms.dry_run:
        say(DRY_RUN_DONE)


@click.command()
@site_argument
@click.option("--month", metavar="2026-03", required=True)
@click.option("--reason", default="closed", help="Why; it goes on record.")
@actor_option
@json_option
def close(site_path: Path, month: str, reason: str, actor: str, as_json: bool) -> None:
    """Close a month. Its totals then change only through a recorded adjustment."""
    ledger = open_ledger(site_path, actor)
    entry = close_month(ledger, month, actor, reason)
    notes = volume_notes(ledger.site, ledger.store, None, *month_span(ledger, month))
    for text in notes:
        note(text)
    if as_json:
        print_json({"month": month, "entry": entry, "notes": notes})
    else:
        say(f"{month} is closed.")


@click.command()
@site_argument
@click.option("--meter", metavar="ID", help="Only this meter's.")
@listing_options
def revisions(site_path: Path, meter: str | None, listing: Listing) -> None:
    """List revisions: who changed totals, why, and by how much."""
    with on_record(site_path) as frames:
        if meter is not None:
            frames.require(meter)
        rows: list[dict[str, Any]] = [
            {**row, "revision": row["number"], "volume_change_m3": row["volume_change"]}
            | {"energy_change_mj": row["energy_change"] / 1e6}
            | {"billable_volume_change_m3": row["billable_volume_change"]}
            | {"billable_energy_change_mj": row["billable_energy_change"] / 1e6}
            for row in revisions_of(frames.store, meter)
        ]
        names = (
            *("meter", "revision", "time", "actor", "reason", "start", "end"),
            *("volume_change_m3", "energy_change_mj", "adjusted_months"),
            *("billable_volume_change_m3", "billable_energy_change_mj"),
        )
        listing.write(rows_frame(frames, rows, names))
