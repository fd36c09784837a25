"""`gasledger influx`: how far InfluxDB is fed, and feeding it by hand."""

import time
from contextlib import closing
from dataclasses import asdict
from pathlib import Path

import click

from gasledger.cli.options import json_option, site_argument
from gasledger.cli.output import note, print_json, print_pairs
from gasledger.config.errors import InputError
from gasledger.config.influx import Influx
from gasledger.config.site import Site, load_site
from gasledger.storage.database.store import Store, has_store
from gasledger.storage.influx.status import lag_seconds, load_status, queued_changes

_PROGRESS_EVERY_S = 10.0


@click.group()
def influx() -> None:
    """See how far InfluxDB is fed, or refill it. All are safe beside a running service."""


@influx.command()
@site_argument
@json_option
def status(site_path: Path, as_json: bool) -> None:
    """Show what waits for InfluxDB and what it has refused, without asking the server."""
    _print_status(*_open(site_path), as_json)


@influx.command()
@site_argument
@json_option
def sync(site_path: Path, as_json: bool) -> None:
    """Send what waits, as after an import or a recalculation with no service running."""
    _feed(site_path, as_json, refill=False, prune=False)


@influx.command()
@site_argument
@click.option("--prune", is_flag=True, help="Also delete what the store's meters no longer have.")
@json_option
def refill(site_path: Path, prune: bool, as_json: bool) -> None:
    """Send everything in the store again. If interrupted, 'sync' or the service goes on."""
    _feed(site_path, as_json, refill=True, prune=prune)


def _open(site_path: Path) -> tuple[Site, Influx, Store]:
    site = load_site(site_path)
    if site.file.influxdb is None:
        raise InputError(f"{site_path} has no 'influxdb' section")
    if not has_store(site.data_dir):
        raise InputError(f"{site.data_dir} holds no store yet")
    return site, site.file.influxdb, Store(site.data_dir)


def _feed(site_path: Path, as_json: bool, *, refill: bool, prune: bool) -> None:
    from gasledger.storage.influx.connection import InfluxError
    from gasledger.storage.influx.forwarder import Forwarder
    from gasledger.storage.samples.journal import oldest_tick
    from gasledger.storage.totals.booking import book_journal

    site, settings, store = _open(site_path)
    if oldest_tick(store) is not None:
        book_journal(store)  # or the last samples of a service that was killed would wait
    with closing(Forwarder(site, store)) as forwarder:
        with forwarder.turn(wait=True):
            if refill:
                forwarder.refill(prune=prune)
            before = forwarder.status.last_refusal_time
        try:
            reported = time.monotonic()
            for written in forwarder.drain():
                if time.monotonic() > reported + _PROGRESS_EVERY_S:
                    note(f"{written:,} points written, {queued_changes(store):,} changes queued")
                    reported = time.monotonic()
        except InfluxError as error:
            raise InputError(f"{error}; what is not yet sent stays queued") from None
    if forwarder.status.last_refusal_time not in (None, before):
        raise InputError(f"InfluxDB differs from the store: {forwarder.status.last_refusal}")
    _print_status(site, settings, store, as_json)


def _print_status(site: Site, settings: Influx, store: Store, as_json: bool) -> None:
    figures = asdict(load_status(store))
    del figures["target"], figures["groups"]
    if figures["last_refusal_time"]:
        figures["last_refusal_time"] = site.local_time(figures["last_refusal_time"])
    report = {
        "url": settings.url,
        "database": settings.database,
        "lag_s": lag_seconds(store),
        "queued_changes": queued_changes(store),
    }
    (print_json if as_json else print_pairs)(report | figures)
