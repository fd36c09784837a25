"""The commands that import samples and records."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from gasledger.cli.differences import (
    described,
    print_difference,
)
from gasledger.cli.options import (
    FILE,
    in_site_zone,
    quantity,
    site_argument,
)
from gasledger.cli.output import note, print_json, print_rows, say
from gasledger.collector.files.options import ReadOptions
from gasledger.service.history.site_changes import ledger_for

from .common import import_options, say_entry


@click.command()
@site_argument
@click.argument("file", type=FILE)
@click.option(
    "--interval",
    type=quantity("duration", positive=True),
    help="The samples' spacing, by which gaps are judged [default: the file's usual one].",
)
@click.option("--replace", is_flag=True, help="Put these in place of other readings on record.")
@import_options
def samples(
    site_path: Path,
    file: Path,
    meter: str | None,
    replace: bool,
    dry_run: bool,
    adjust: bool,
    reason: str | None,
    actor: str,
    as_json: bool,
    reading: ReadOptions,
) -> None:
    """Import samples, with columns such as time, dp_kpa, pressure_mpa, temperature_c."""
    from gasledger.service.imports.sample_import import import_samples

    with ledger_for(site_path, actor, dry_run, [meter]) as ledger, _progress() as progress:
        done = import_samples(
            *(ledger, meter, file, in_site_zone(reading, ledger.site), actor),
            interval=reading.interval,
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
    say_entry(done.entry, dry_run)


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
