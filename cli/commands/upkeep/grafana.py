"""`gasledger grafana`: dashboards and provisioning for a site's database."""

from pathlib import Path

import click

from gasledger.cli.options import FILE, site_argument
from gasledger.cli.output import say
from gasledger.config.errors import InputError
from gasledger.config.influx import server_url
from gasledger.config.site import load_site
from gasledger.dashboards.grafana.files import grafana_files
from gasledger.storage.reading.export import whole_file


@click.command()
@site_argument
@click.option("--out", "folder", metavar="DIR", type=FILE, required=True, help="Where to write.")
@click.option("--url", metavar="URL", help="InfluxDB as Grafana reaches it [default: the site's].")
@click.option(
    "--dashboards-path",
    metavar="PATH",
    help="Where Grafana finds the dashboards [default: DIR/dashboards].",
)
def grafana(site_path: Path, folder: Path, url: str | None, dashboards_path: str | None) -> None:
    """Write Grafana's dashboards, data source and alert rules for a site's database.

    They cover every site that feeds this database. Files written earlier are replaced.
    """
    try:
        url = url if url is None else server_url(url)
    except InputError as error:
        raise InputError(f"--url: {error}") from None
    dashboards_path = dashboards_path or str(folder.resolve() / "dashboards")
    for name, text in grafana_files(load_site(site_path), dashboards_path, url).items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        # Grafana watches the folder, and must never read half a file.
        with whole_file(path) as file:
            file.write(text.encode())
        say(str(path))
