"""The command that runs the service."""

import asyncio
import logging
import signal
from contextlib import suppress
from pathlib import Path

import click

from gasledger.cli.options import Command, quantity, site_argument
from gasledger.cli.output import say
from gasledger.config.errors import InputError
from gasledger.config.site import load_site
from gasledger.service.logs import log_to_stderr


def service_options(command: Command) -> Command:
    port = click.IntRange(0, 65535)
    click.option("--port", type=port, help="The console's port; 0 takes a free one.")(command)
    duration = quantity("duration", positive=True)
    return click.option("--duration", type=duration, help="Stop after this long.")(command)


def require_unix(command: str) -> None:
    if not hasattr(signal, "SIGHUP"):
        raise InputError(
            f"'gasledger {command}' needs the signals of a Unix system such as Linux, and this "
            "system has none"
        )


def stop_event() -> asyncio.Event:
    """Set by Ctrl-C and SIGTERM."""
    event = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, event.set)
    return event


async def wait_for_stop(stop: asyncio.Event, duration: float | None) -> None:
    with suppress(TimeoutError):
        await asyncio.wait_for(stop.wait(), duration)


@click.command()
@site_argument
@service_options
def run(site_path: Path, duration: float | None, port: int | None) -> None:
    """Poll, calculate, store and alarm, and serve the console.

    Ctrl-C or SIGTERM stops it once every reading is stored. Saving the site file, or SIGHUP,
    reloads it.
    """
    require_unix("run")
    log_to_stderr(logging.INFO)
    asyncio.run(_run(site_path, duration, port))


async def _run(site_path: Path, duration: float | None, port: int | None) -> None:
    stop, loop = stop_event(), asyncio.get_running_loop()
    loop.add_signal_handler(signal.SIGHUP, lambda: None)
    from gasledger.service.live.runtime import open_service
    from gasledger.service.web.server import check_web, serve_console

    site = load_site(site_path)
    check_web(site)
    async with (
        open_service(site) as service,
        serve_console(service, port) as url,
        service.polling(),
    ):
        loop.add_signal_handler(signal.SIGHUP, service.reload_soon)
        say(f"{site.name}: {len(site.file.meters)} meter(s). The console is at {url}")
        await wait_for_stop(stop, duration)
    say(f"Stopped; {service.pipeline.stored:,} samples were stored.")
