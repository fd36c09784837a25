"""What the metrologist's commands share: options, and pages as files."""

import sys
from pathlib import Path

import click

from gasledger.config.errors import InputError
from gasledger.storage.reading.export import whole_file

from .options import FILE
from .output import note

composition_option = click.option(
    "--composition", "file", type=FILE, help="A file of analyses [default: the meter's gas]."
)
out_option = click.option(
    "--out", "-o", type=FILE, help="Write to this file [default: standard output]."
)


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
