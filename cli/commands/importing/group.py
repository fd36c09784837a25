"""The `import` command."""

import click

from .analyses import analyses
from .readings import records, samples


@click.group("import", commands=[analyses, records, samples])
def import_() -> None:
    """Import a table from a file: all of it or nothing. Repeating it changes nothing."""
