"""Commands that import users' files."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from gasledger.cli.changing import DRY_RUN_DONE
from gasledger.cli.differences import (
    described,
    described_correction,
    print_correction,
    print_difference,
)
from gasledger.cli.options import (
    FILE,
    actor_option,
    adjust_option,
    dry_run_option,
    in_site_zone,
    json_option,
    meter_option,
    quantity,
    site_argument,
)
from gasledger.cli.output import note, print_json, print_rows, say
from gasledger.cli.read_options import read_options
from gasledger.collector.files.options import ReadOptions
from gasledger.service.history.site_changes import ledger_for

_MOST_DRIFTS_SHOWN = 20
_file_argument = click.argument("file", type=FILE)
_reason_option = click.option("--reason", help="Why, for a revision [default: the file's name].")


@click.group("import")
def import_() -> None:
    """Import a CSV, TSV or XLSX file: all of it or nothing. Repeating it changes nothing."""


@import_.command()
@site_argument
@_file_argument
@meter_option
@click.option("--replace", is_flag=True, help="Correct analyses of the same time on record.")
@click.option("--defer", is_flag=True, help="Leave booked totals to 'gasledger recalculate'.")
@click.option("--accept", is_flag=True, help="Put implausible ones in force too, and hold none.")
@dry_run_option
@adjust_option
@_reason_option
@actor_option
@json_option
@read_options
def analyses(
    site_path: Path,
    file: Path,
    meter: str,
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
    _say_entry(done.correction.entry, dry_run)


@import_.command()
@site_argument
@_file_argument
@meter_option
@click.option(
    "--interval",
    type=quantity("duration", positive=True),
    help="The samples' spacing, by which gaps are judged [default: the file's usual one].",
)
@click.option("--replace", is_flag=True, help="Put these in place of other readings on record.")
@dry_run_option
@adjust_option
@_reason_option
@actor_option
@json_option
@read_options
def samples(
    site_path: Path,
    file: Path,
    meter: str,
    interval: float | None,
    replace: bool,
    dry_run: bool,
    adjust: bool,
    reason: str | None,
    actor: str,
    as_json: bool,
    reading: ReadOptions,
) -> None:
    """Import samples, with columns such as time, dp_kpa, pressure_mpa, temperature_c."""
    from gasledger.service.history.sample_import import import_samples

    with ledger_for(site_path, actor, dry_run, [meter]) as ledger, _progress() as progress:
        done = import_samples(
            *(ledger, meter, file, in_site_zone(reading, ledger.site), actor),
            interval=interval,
            reason=reason,
            adjust=adjust,
            progress=progress,
            replace=replace,
            dry_run=dry_run,
        )
    for text in done.notes:
        note(text)
    bad = [{"column": c, "text": t, "count": n} for (c, t), n in done.bad_cells.most_common()]
    if as_json:
        print_json(
            {"rows": done.rows, "added": done.added, "bad_cells": done.bad_cells.total()}
            | {"bad_texts": bad, "interval_s": done.interval, "bridged_gap_s": done.bridge}
            | {"notes": done.notes, "totals": described(ledger.site, done.difference)}
            | {"entry": done.entry, "replaced": done.replaced, "dry_run": dry_run}
        )
        return
    replaced = f", in place of {done.replaced:,}" if done.replaced else ""
    say(f"Samples: {done.rows:,} read, {done.added:,} added{replaced}.")
    say(f"The interval is {done.interval:g} s; gaps of up to {done.bridge:g} s are bridged.")
    if bad:
        say(f"{done.bad_cells.total():,} cells hold no number and are stored as bad quality:")
        print_rows(bad)
    if done.difference.revision or done.difference.left_closed or dry_run:
        print_difference(ledger.site, done.difference, dry_run=dry_run)
    _say_entry(done.entry, dry_run)


def _say_entry(entry: int | None, dry_run: bool) -> None:
    if dry_run or entry:
        say(DRY_RUN_DONE if dry_run else f"This is entry {entry}.")


@contextmanager
def _progress() -> Iterator[Callable[[float], None]]:
    """In place on a terminal; elsewhere a line for each tenth of a long import."""
    in_place, shown = sys.stderr.isatty(), 0

    def show(share: float) -> None:
        nonlocal shown
        if in_place:
            click.echo(f"\rImporting: {share:4.0%}", nl=False, err=True)
        elif shown < (tenth := round(10 * share)) and (shown or tenth < 10):
            shown = tenth
            note(f"Importing: {share:.0%}")

    try:
        show(0)
        yield show
    finally:
        if in_place:
            click.echo("\r\x1b[K", nl=False, err=True)
