"""`gasledger audit`."""

import json
from pathlib import Path
from typing import Any

import click

from gasledger.cli.listing import Listing, listing_options, on_record, rows_frame
from gasledger.cli.options import (
    site_argument,
    span_of,
    span_options,
)
from gasledger.storage.database import audit as log


@click.command()
@site_argument
@click.option("--meter", metavar="ID", help="Only entries about this meter.")
@span_options
@listing_options
def audit(site_path: Path, meter: str | None, listing: Listing, **span: Any) -> None:
    """List the audit log: who did what, and when."""
    with on_record(site_path) as frames:
        if meter is not None:
            frames.require(meter)
        rows = log.entries(frames.store, *span_of(frames.site, **span), meter)
        if listing.format != "json":
            rows = [row | {"detail": json.dumps(row["detail"], ensure_ascii=False)} for row in rows]
        names = ("id", "time", "actor", "action", "subject", "detail")
        listing.write(rows_frame(frames, rows, (*names, "hash")), names)
