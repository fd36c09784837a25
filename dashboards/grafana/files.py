"""All the files that Grafana needs for a site's database."""

import json
import re
from pathlib import Path

import yaml

from gasledger.config.errors import InputError
from gasledger.config.influx import Influx
from gasledger.config.site import Site

from . import alerts, boards
from .panels import DATASOURCE, Json
from .queries import Queries

_NAME = "gasledger"


def grafana_files(site: Site, dashboards_path: str, url: str | None = None) -> dict[str, str]:
    """Text by relative path. `dashboards_path` and `url` are as Grafana will see them."""
    settings = site.file.influxdb
    if settings is None:
        raise InputError(f"{site.path} has no 'influxdb' section, and Grafana reads from InfluxDB")
    q = Queries(settings.retention_policy)
    slowest = max(meter.poll_interval for meter in site.file.meters.values())
    longest_gap_s = site.file.storage.bridge_gaps * slowest
    dashboards = {
        "fleet": boards.fleet(q),
        "meter": boards.meter(q, samples=settings.samples, longest_gap_s=longest_gap_s),
        "composition": boards.composition(q),
        "volumes": boards.volumes(q),
        "health": boards.health(q),
    }
    provider = {"name": _NAME, "folder": _NAME, "type": "file"}
    group = {"orgId": 1, "name": _NAME, "folder": _NAME, "interval": "1m"}
    provisioning = {
        "datasources": {"datasources": [_datasource(site, settings, url or settings.url)]},
        "dashboards": {"providers": [provider | {"options": {"path": _literal(dashboards_path)}}]},
        "alerting": {"groups": [group | {"rules": alerts.rules(q)}]},
    }
    zone = {"timezone": site.file.site.timezone}
    return {
        f"dashboards/{name}.json": json.dumps(board | zone, indent=2, ensure_ascii=False) + "\n"
        for name, board in dashboards.items()
    } | {
        f"provisioning/{kind}/{_NAME}.yaml": _as_yaml({"apiVersion": 1} | content)
        for kind, content in provisioning.items()
    }


def _datasource(site: Site, settings: Influx, url: str) -> Json:
    """Secrets stay in variables, which Grafana reads from its own environment."""
    source: Json = {"name": _NAME, **DATASOURCE, "access": "proxy", "url": _literal(url)}
    plain: Json = {"dbName": _literal(settings.database), "httpMode": "GET"}
    secure: Json = {}
    if settings.token_env:
        plain["httpHeaderName1"] = "Authorization"
        secure["httpHeaderValue1"] = f"Token ${settings.token_env}"
    if settings.username:
        source |= {"basicAuth": True, "basicAuthUser": _literal(settings.username)}
        secure["basicAuthPassword"] = f"${settings.password_env}"
    if settings.ca_file:
        plain["tlsAuthWithCACert"] = True
        secure["tlsCACert"] = _certificates(site.folder / settings.ca_file.expanduser())
    return source | {"jsonData": plain} | ({"secureJsonData": secure} if secure else {})


def _certificates(path: Path) -> str:
    """Only those, since a PEM file may hold a private key as well."""
    pattern = r"-----BEGIN CERTIFICATE-----[\w+/=\s]+-----END CERTIFICATE-----"
    found = re.findall(pattern, path.read_text("ascii", "replace"))
    if not found:
        raise InputError(f"{path} holds no certificate in PEM form")
    return "\n".join(found) + "\n"


def _literal(text: str) -> str:
    """Grafana takes a single $ in these files for a variable."""
    return text.replace("$", "$$")


def _as_yaml(content: Json) -> str:
    # Through JSON, or parts that are used twice would become anchors.
    unshared = json.loads(json.dumps(content))
    return yaml.safe_dump(unshared, sort_keys=False, allow_unicode=True, width=1000)
