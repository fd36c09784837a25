"""Gas-day volumes of 1,000 meters for a year, against InfluxDB summing their hourly points."""

from pathlib import Path

from gasledger.compute.volumes.calendar import DAY
from gasledger.service.history.site_changes import open_ledger
from gasledger.storage import Historian
from support.influx.server import InfluxServer
from support.sites import METER, write_site
from support.station import station_site

from .measuring import GASLEDGER, YEAR_START, best_time, fill_store, process_cost, report

_METERS = 1000


def measure(folder: Path) -> None:
    (one := folder / "one").mkdir()
    fill_store(write_site(one), days=365, step_s=600)
    with Historian(one / "site.yaml") as history:
        hours = history.volumes("hour", METER)

    # Every meter gets a copy of that one's hours and gas days.
    site = station_site(folder, _METERS, links=10)
    store = open_ledger(site, "benchmark").store
    store.run("ATTACH ? AS one", str(one / "data" / "ledger.sqlite"))
    with store.writing():
        store.run(
            "INSERT INTO totals SELECT period, name, start, record, since"
            " FROM one.totals, main.meters ORDER BY 1, 2, 3"
        )
    store.close()

    with Historian(site) as history:
        days = history.volumes("gas-day")
        ours = best_time(lambda: history.volumes("gas-day"))
    command = (GASLEDGER, "volumes", site, "--period", "gas-day", "--out")
    whole = {
        e: min(process_cost(*command, folder / f"v.{e}") for _ in range(2))
        for e in ("parquet", "csv")
    }

    starts = hours["start"].dt.as_unit("ms").astype("int64").tolist()
    points = [f"volume={v} {t}" for v, t in zip(hours["volume_m3"], starts, strict=True)]
    query = (
        f"SELECT sum(volume) FROM totals WHERE time >= {YEAR_START}ms"
        f" AND time < {YEAR_START + 365 * DAY}ms GROUP BY time(1d, 5h), meter"
    )
    with InfluxServer(folder / "influx") as influx:
        influx.query("CREATE DATABASE bench WITH SHARD DURATION 52w")
        for meter in range(_METERS):
            influx.write("\n".join(f"totals,meter=m{meter} {point}" for point in points), "bench")
        assert sum(len(s["values"]) for s in influx.series(query, "bench")) == len(days)
        peer = best_time(lambda: influx.series(query, "bench"))
    report(f"InfluxDB, {len(points) * _METERS:,} points to {len(days):,} sums", f"{peer:.2f} s")
    report(
        f"Historian.volumes, {days.shape[1]} columns",
        f"{ours:.2f} s, {peer / ours:.1f} times as fast",
    )
    for ending, cost in whole.items():
        report(f"gasledger volumes to {ending}, whole process", f"{cost.seconds:.2f} s")
