"""The command that runs the service against a simulated station."""

import asyncio
import logging
from pathlib import Path

import click

from gasledger.cli.options import FILE
from gasledger.service.logs import log_to_stderr

from .run import require_unix, service_options, stop_event


@click.command()
@click.option(
    "--dir", "folder", type=FILE, default="demo-site", show_default=True, help="For its files."
)
@service_options
@click.option("--influxdb", metavar="URL", help="Feed the database gasledger_demo there too.")
def demo(folder: Path, duration: float | None, port: int | None, influxdb: str | None) -> None:
    """Run four simulated meters on Modbus, Enron Modbus and HART-IP, with four days of history.

    The Boryslav meter goes through seven real analyses, and the fifth calls for a refit. Each
    start replaces the last demo in the folder.
    """
    require_unix("demo")
    log_to_stderr(logging.ERROR)

    async def main() -> None:
        stop = stop_event()
        from .demo_story import run_demo

        await run_demo(folder, duration, port, influxdb, stop)

    asyncio.run(main())
