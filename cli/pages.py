"""What the metrologist's commands share: a meter's gas, and pages as files."""

import sys
from pathlib import Path

import click

from gasledger.collector.files.options import ReadOptions
from gasledger.config.errors import InputError
from gasledger.config.site import Site
from gasledger.service.history.analyses import checked_gas
from gasledger.service.reports.calculation_sheet import NamedGas, gas_in_force
from gasledger.storage.database.store import Store, has_store
from gasledger.storage.reading.export import whole_file

from .commands.calculations.gas_and_flow import newest_analysis
from .options import FILE, in_site_zone
from .output import note

composition_option = click.option(
    "--composition", "file", type=FILE, help="A file of analyses [default: the meter's gas]."
)
out_option = click.option(
    "--out", "-o", type=FILE, help="Write to this file [default: standard output]."
)


def meter_gas(
    site: Site, meter: str, moment: int, file: Path | None, reading: ReadOptions
) -> NamedGas:
    """The file's newest analysis, or else the gas in force. It creates no store."""
    site.meter(meter)
    if file is None:
        store = Store(site.data_dir) if has_store(site.data_dir) else None
        return gas_in_force(site, meter, store, moment)
    row = newest_analysis(file, in_site_zone(reading, site))
    composition, notes = checked_gas(site, meter, row.fractions, row.where)
    for text in notes:
        note(text)
    return NamedGas(composition, f"the file {file.name}")


def write_page(page: str, path: Path | None) -> None:
    content = f"{page}\n".encode(errors="replace")
    if path:
        with whole_file(path) as file:
            file.write(content)
        note(f"Wrote {path}.")
    elif sys.stdout.isatty():
        raise InputError("the page is HTML, for a browser; add --out FILE.html")
    else:
        click.echo(content, nl=False)
