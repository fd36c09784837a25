"""Commands that correct what is on record."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from gasledger.cli.differences import described, print_correction, print_difference
from gasledger.cli.listing import Listing, listing_options, on_record, rows_frame
from gasledger.cli.options import (
    actor_option,
    adjust_option,
    json_option,
    meter_option,
    moment_of,
    reason_option,
    site_argument,
    span_of,
    span_options,
)
from gasledger.cli.output import note, print_json, say
from gasledger.config.errors import InputError
from gasledger.service.history import corrections
from gasledger.service.history.analyses import withdraw_analysis
from gasledger.service.history.cluster import cluster_engine
from gasledger.service.history.recalculation import work_here
from gasledger.service.history.site_changes import open_ledger, rehearsal_ledger
from gasledger.storage.totals.revisions import revisions_of


@click.command()
@site_argument
@click.option("--meter", "meters", metavar="ID", multiple=True, help="Repeatable [default: all].")
@span_options
@click.option("--reason", help="Why; it goes on record. Needed unless it is a dry run.")
@click.option("--dry-run", is_flag=True, help="Show the difference and change nothing.")
@click.option(
    "--apply-settings",
    is_flag=True,
    help="Make the site file's settings hold over the span, as after a late-entered plate change.",
)
@adjust_option
@click.option("--scheduler", metavar="ADDRESS", help="Calculate on this Dask cluster.")
@actor_option
@json_option
def recalculate(
    site_path: Path,
    meters: tuple[str, ...],
    since: str | None,
    until: str | None,
    reason: str | None,
    dry_run: bool,
    scheduler: str | None,
    actor: str,
    as_json: bool,
    **flags: bool,
) -> None:
    """Calculate samples anew, with the analyses and settings on record for their time.

    Totals that change get a new revision; the old ones are kept.
    """
    if reason is None and not dry_run:
        raise InputError("say why with --reason, or look first with --dry-run")
    with ExitStack() as stack:
        engine = stack.enter_context(cluster_engine(scheduler)) if scheduler else work_here
        if dry_run:
            ledger = stack.enter_context(rehearsal_ledger(site_path, actor))
        else:
            ledger = open_ledger(site_path, actor)
        site, names = ledger.site, list(dict.fromkeys(meters or ledger.site.file.meters))
        start, end = span_of(site, since, until)
        for name in names:
            site.meter(name)
        differences = corrections.recalculate(
            ledger, names, start, end, actor, reason or "a dry run", engine=engine, **flags
        )
        for name in names:
            if corrections.other_settings_within(ledger, name, start, end):
                note(f"'{name}' had other settings then; --apply-settings puts in today's.")
    if as_json:
        print_json([described(site, difference) for difference in differences])
        return
    for difference in differences:
        print_difference(site, difference, dry_run=dry_run)
    if dry_run:
        say("This was a dry run; nothing has changed.")


@click.command()
@site_argument
@meter_option
@click.option("--time", "when", metavar="TIME", required=True, help="The analysis' time.")
@reason_option
@actor_option
def withdraw(site_path: Path, meter: str, when: str, reason: str, actor: str) -> None:
    """Take a wrong analysis out of force. The one before it holds in its place."""
    ledger = open_ledger(site_path, actor)
    time = moment_of(ledger.site, when, "--time")
    correction = withdraw_analysis(ledger, meter, time, actor, reason)
    say(f"The analysis of {ledger.site.local_time(time)} is withdrawn.")
    print_correction(ledger.site, correction)


@click.command()
@site_argument
@click.option("--month", metavar="2026-03", required=True)
@actor_option
def close(site_path: Path, month: str, actor: str) -> None:
    """Close a month. Its totals then change only through a recorded adjustment."""
    corrections.close_month(open_ledger(site_path, actor), month, actor)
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
            for row in revisions_of(frames.store, meter)
        ]
        names = (
            *("meter", "revision", "time", "actor", "reason", "start", "end"),
            *("volume_change_m3", "energy_change_mj", "adjusted_months"),
        )
        listing.write(rows_frame(frames, rows, names))
