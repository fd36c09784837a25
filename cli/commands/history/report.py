"""`gasledger report`."""

from pathlib import Path

import click

from gasledger.cli.listing import on_record
from gasledger.cli.options import meter_option, site_argument
from gasledger.cli.pages import out_option, write_page
from gasledger.service.reports.monthly_report import report_page


@click.command()
@site_argument
@meter_option
@click.option("--month", metavar="YYYY-MM", required=True, help="The month of the gas days.")
@out_option
def report(site_path: Path, meter: str, month: str, out: Path | None) -> None:
    """A meter's gas days of one month, and what they rest on, as a printable page."""
    with on_record(site_path) as frames:
        write_page(report_page(frames.site, frames.store, meter, month), out)
