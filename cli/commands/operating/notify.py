"""`gasledger notify`: a test message on the notification routes."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import click

from gasledger.cli.options import json_option, site_argument
from gasledger.cli.output import print_json, print_table
from gasledger.config.errors import InputError, suggestion
from gasledger.config.site import Site, load_site
from gasledger.service.notify.channel import Courier, DeliveryError
from gasledger.service.notify.text import trial_message


@click.command()
@site_argument
@click.option("--route", "only", metavar="NAME", help="Only this route [default: all].")
@json_option
def notify(site_path: Path, only: str | None, as_json: bool) -> None:
    """Send a test message on each notification route. Exits with 1 if one fails."""
    site = load_site(site_path)
    routes = site.file.notifications
    if not routes:
        raise InputError(f"{site.path} has no route; add one under 'notifications'")
    if only is not None and only not in routes:
        raise InputError(f"{site.path} has no route '{only}'; {suggestion(only, routes)}")
    names = list(routes) if only is None else [only]
    with ThreadPoolExecutor(len(names)) as pool:
        errors = dict(zip(names, pool.map(lambda name: _try(site, name), names), strict=True))
    if as_json:
        print_json([{"route": name, "sent": not e, "error": e} for name, e in errors.items()])
    else:
        print_table(("route", "result"), [(name, e or "sent") for name, e in errors.items()])
    if any(errors.values()):
        raise click.exceptions.Exit(1)


def _try(site: Site, name: str) -> str | None:
    try:
        Courier(site.file.notifications[name]).send(trial_message(site, name))
    except DeliveryError as error:
        return str(error)
    return None
