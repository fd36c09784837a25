"""Every query of every panel and rule, asked of the real InfluxDB.

The demo feeds it, and so does a second collector whose names are as awkward as can be.
"""

import signal
from datetime import UTC, datetime

import pandas as pd
import pytest

from gasledger.compute.volumes.calendar import HOUR, MINUTE
from gasledger.service.alarm_actions import acknowledge, set_alarm
from gasledger.service.history.site_changes import open_ledger
from gasledger.storage import Historian
from gasledger.storage.database.store import now
from gasledger.storage.events.alarms import open_alarm
from gasledger.storage.events.device_logs import add_link_health
from support.command import process, run, wait_until
from support.grafana import Grafana
from support.influx.server import InfluxServer
from support.sites import (
    CERTIFIED,
    CERTIFIED_FLOWS,
    METER,
    example_site,
    import_lines,
    sample_lines,
    write_site,
)

DATABASE, DEMO = "gasledger_demo", "Demo station"
FAR = "<i>Far</i> 'east', \"2\""
AWKWARD = "<script>alert('x')</script> \"a\", b=c /.*/ (ї)|vks-2"
DEMO_METERS = ["inlet", "town", METER, "well-7"]
# Nobody loads a new set in the demo, so each of the seven analyses is judged against the first.
DRIFTS_PCT = [100 * (CERTIFIED_FLOWS[0] / flow - 1) for flow in CERTIFIED_FLOWS]
LIMIT_PCT = 1.91


def milliseconds(times):
    return [round(time.timestamp() * 1000) for time in times]


def values(rows, column):
    return [row[column] for row in rows]


def by_time(rows, column):
    return {row["time"]: row[column] for row in rows if row[column] is not None}


def known(frame, column, time="start"):
    frame = frame.dropna(subset=column)
    return dict(zip(milliseconds(frame[time]), frame[column], strict=True))


class Panels(dict):
    """Each panel is taken out to be checked, so that none can go unchecked."""

    def __enter__(self):
        return self.pop

    def __exit__(self, error, *_):
        assert error or not self, f"not checked: {list(self)}"


def far_collector(folder, influx, **keys):
    """A meter that gave its design flow for an hour, with a gap, and then fell silent."""
    folder.mkdir()
    written = example_site()
    written["meters"] = {AWKWARD: written["meters"][METER]}
    written["meters"][AWKWARD]["inputs"]["dp"]["frozen_after"] = None
    section = {"url": influx.url, "database": DATABASE} | keys
    site = write_site(folder, {"site.name": FAR, "influxdb": section}, written)
    start = now() // HOUR * HOUR - 2 * HOUR
    lines = sample_lines(datetime.fromtimestamp(start / 1000, UTC).isoformat(), 3600)
    import_lines(site, lines[:61] + lines[120:], meter=AWKWARD)
    ledger = open_ledger(site, "test")
    store = ledger.store
    set_alarm(ledger, "no-data", AWKWARD, f"{AWKWARD} is silent.")
    acknowledge(ledger, open_alarm(store, "no-data", "meter", AWKWARD).id, "O'Neil")
    set_alarm(ledger, "no-data", AWKWARD, None)
    with store.writing():
        for minute, (failures, late) in enumerate([(0, 0), (6, 2), (10, 3), (0, 0)]):
            health = (AWKWARD, False, 20, failures, 60, late, 'no "reply", at all')
            add_link_health(store, start + minute * MINUTE, [health])
    run("influx", "sync", site)
    return site, start


def run_demo(folder, influx):
    def all_judged():
        databases = values(influx.query("SHOW DATABASES"), "name")
        statement = f"SELECT refit FROM drift WHERE meter = '{METER}'"
        checks = influx.query(statement, DATABASE) if DATABASE in databases else []
        return sum(values(checks, "refit")) == 2  # the fifth and the seventh analysis

    with process("demo", "--dir", folder, "--port", "0", "--influxdb", influx.url) as demo:
        wait_until(all_judged, 240)
        demo.send_signal(signal.SIGTERM)
        assert demo.wait(90) == 0
    run("influx", "sync", folder / "site.yaml")  # for a last status
    return folder / "site.yaml"


def test_every_panel_and_rule_gives_the_right_data(tmp_path):
    # One test, since each would otherwise need a demo of its own when they run in parallel.
    with InfluxServer(tmp_path / "influxd") as influx:
        site = run_demo(tmp_path / "demo", influx)
        _, far_start = far_collector(tmp_path / "far", influx)
        run("grafana", site, "--out", tmp_path / "grafana")
        grafana = Grafana(tmp_path / "grafana", influx)
        assert set(grafana.boards) == {"fleet", "meter", "composition", "volumes", "health"}
        with Historian(site) as history:
            check_variables(grafana)
            check_fleet(grafana, history, far_start)
            check_meter(grafana, history)
            check_silent_meter(grafana, far_start)
            check_composition(grafana, history)
            check_volumes(grafana, history)
            check_health(grafana, far_start)
            check_rules(grafana)


def test_a_database_without_samples_and_with_its_own_retention_policy(tmp_path):
    with InfluxServer(tmp_path / "influxd") as influx:
        influx.query(f"CREATE DATABASE {DATABASE}")
        influx.query(f'CREATE RETENTION POLICY "a year" ON {DATABASE} DURATION 52w REPLICATION 1')
        site, start = far_collector(
            tmp_path / "far", influx, samples=False, retention_policy="a year"
        )
        run("grafana", site, "--out", tmp_path / "grafana")
        grafana = Grafana(tmp_path / "grafana", influx)
        assert grafana.choices("meter", "meter", site=FAR) == [AWKWARD]
        check_silent_meter(grafana, start, ends=())
        assert grafana.firing("No data from a meter") == {(FAR, AWKWARD): True}
        assert values(grafana.panels("fleet")["Meters"], "sum") == [1]


def check_variables(grafana):
    for board in grafana.boards:
        assert grafana.choices(board, "site") == [FAR, DEMO]
    for board in grafana.boards.keys() - {"health"}:
        assert grafana.choices(board, "meter", site=DEMO) == DEMO_METERS
        assert grafana.choices(board, "meter", site=FAR) == [AWKWARD]
    assert grafana.choices("fleet", "meter") == [AWKWARD, *DEMO_METERS]


def open_alarms(history):
    alarms = history.alarms()
    return alarms[alarms["state"] != "cleared"]


def status_of(history, meter, reported):
    last = history.samples(meter).dropna(subset="standard_flow_m3_h").iloc[-1]
    days = history.volumes("gas-day", meter)
    today = days[[end > reported for end in milliseconds(days["end"])]]["volume_m3"]
    alarms = (open_alarms(history)["meter"] == meter).sum()
    return (
        last["standard_flow_m3_h"],
        *milliseconds([last["time"]]),
        next(iter(today), None),
        alarms,
    )


def check_fleet(grafana, history, far_start):
    alarms = open_alarms(history)
    with Panels(grafana.panels("fleet")) as panel:
        assert values(panel("Meters"), "sum") == [5]
        assert values(panel("Meters without data"), "sum") == [1]
        assert values(panel("Refits required"), "sum") == [1]
        assert values(panel("Open alarms"), "sum") == [len(alarms)]
        rows = {row["meter"]: row for row in panel("Meters as last reported")}
        far = rows.pop(AWKWARD)
        assert (far["site"], far["Flow m³/h"], far["No data"]) == (FAR, None, 1)
        assert far["Measured"] == far_start + HOUR
        assert sorted(rows) == DEMO_METERS
        for meter, row in rows.items():
            shown = (row["Flow m³/h"], row["Measured"], row["Gas day m³"], row["Alarms"])
            assert shown == status_of(history, meter, row["time"])
            assert (row["Refit required"], row["No data"]) == (meter == METER, 0)
        assert rows[METER]["Name"] == "Boryslav VKS-2 outlet"
        assert rows[METER]["Drift limit used %"] == pytest.approx(100 * 2.27 / LIMIT_PCT, abs=1)
        listed = panel("Alarms that are not cleared")
        assert {(r["kind"], r["subject"], r["State"], r["Raised"]) for r in listed} == {
            (a.kind, a.subject, a.state, *milliseconds([a.raised])) for a in alarms.itertuples()
        }
        flows = panel("Flow of up to 50 meters")
        for meter in DEMO_METERS:
            plotted = by_time([row for row in flows if row["meter"] == meter], "mean")
            recent = history.samples(meter).tail(2000)["standard_flow_m3_h"]
            assert recent.min() <= plotted[max(plotted)] <= recent.max()
    some = grafana.panels("fleet", site=[FAR, DEMO], meter=[AWKWARD, "town"])
    assert sorted(values(some["Meters as last reported"], "meter")) == [AWKWARD, "town"]


def check_meter(grafana, history):
    samples = history.samples(METER)
    minute = pd.DatetimeIndex(samples["time"]).tz_convert(UTC).floor("min")
    means = samples.drop(columns=["time", "flags"]).groupby(minute).mean().reset_index()

    def assert_trend(rows, column, field):
        plotted, expected = by_time(rows[1:], column), known(means, field, "time")
        assert len(rows) == 6 * 60 + 1
        assert plotted == pytest.approx({t: v for t, v in expected.items() if t > rows[0]["time"]})

    with Panels(grafana.panels("meter", site=DEMO, meter=METER)) as panel:
        rows = [panel(t)[0] for t in ("Flow", "Measured", "Gas day so far", "Open alarms")]
        shown = tuple(list(row.values())[-1] for row in rows)
        assert shown == status_of(history, METER, rows[0]["time"])
        flows = panel("Standard flow")
        assert_trend(flows, "Ours", "standard_flow_m3_h")
        assert_trend(flows, "Flow computer", "device_flow_m3_h")
        assert_trend(panel("Differential pressure"), "dp", "dp_kpa")
        assert_trend(panel("Absolute pressure"), "p", "pressure_mpa")
        assert_trend(panel("Temperature"), "t", "temperature_c")
        assert_trend(panel("Expanded uncertainty"), "U", "expanded_uncertainty_pct")
        flags = known(history.volumes("minute", METER), "flags")
        assert by_time(panel("Latest minutes with flags"), "Flags") == {
            time: " ".join(names)
            for time, names in flags.items()
            if names and time > now() - 6 * HOUR
        }
        events = [(row["kind"], row["Event"]) for row in panel("Alarm events")]
        assert ("refit-required", "raised") in events
        alarms = history.alarms()
        assert {kind for kind, _ in events} == set(alarms[alarms["meter"] == METER]["kind"])


def check_silent_meter(grafana, start, ends=(10, 60)):
    """`ends` are the minutes that hold only a last sample."""
    panels = grafana.panels("meter", site=FAR, meter=AWKWARD)
    assert values(panels["Flow"], "Flow") in ([], [None])
    assert values(panels["Measured"], "Measured") == [start + HOUR]
    cleared = panels["Alarm events"][0]
    assert (cleared["State"], cleared["Message"]) == ("cleared", f"{AWKWARD} is silent.")
    measured = [start + m * MINUTE for m in (*range(10), *range(20, 60), *ends)]
    flows = by_time(panels["Standard flow"], "Ours")
    assert flows == pytest.approx(dict.fromkeys(measured, CERTIFIED_FLOWS[0]), CERTIFIED)
    assert by_time(panels["Standard flow"], "Flow computer") == {}
    assert by_time(panels["Temperature"], "t") == pytest.approx(dict.fromkeys(measured, 10))
    gap = dict.fromkeys(range(start + 10 * MINUTE, start + 20 * MINUTE, MINUTE), "estimated")
    assert by_time(panels["Latest minutes with flags"], "Flags") == gap
    hours = grafana.panels("volumes", site=FAR, meter=AWKWARD)["Volume by hour"]
    assert by_time(hours, "Volume") == {start: pytest.approx(CERTIFIED_FLOWS[0] * 5 / 6, CERTIFIED)}


def check_composition(grafana, history):
    analyses = history.analyses(METER)
    with Panels(grafana.panels("composition", site=DEMO, meter=METER)) as panel:
        used = values(panel("Drift limit used"), "Drift limit used")
        assert used == [pytest.approx(100 * 2.27 / LIMIT_PCT, abs=1)]
        assert values(panel("Refits required"), "Refits required") == [1]
        drift = panel("Drift against its limit")[-7:]
        assert values(drift, "Drift") == pytest.approx(DRIFTS_PCT, abs=0.01)
        assert values(drift, "Upper limit") == pytest.approx([LIMIT_PCT] * 7, abs=0.01)
        assert values(drift, "Lower limit") == pytest.approx([-LIMIT_PCT] * 7, abs=0.01)
        checks = panel("Latest drift checks")[6::-1]
        assert values(checks, "Past the limit") == [0, 0, 0, 0, 1, 0, 1]
        design_flows = values(checks, "Flow at the design point m³/h")
        assert design_flows == pytest.approx(CERTIFIED_FLOWS, CERTIFIED)
        components = [n for n in analyses if n.endswith("_pct") and n != "sum_as_given_pct"]
        for rows in (panel("Composition, mol %"), panel("Latest analyses, mol %")):
            assert set(rows[0]) - {"time", "source"} == set(components)
            for name in components:
                present = {t: v for t, v in known(analyses, name, "time").items() if v}
                assert by_time(rows, name) == pytest.approx(present)


def check_volumes(grafana, history):
    days = history.volumes("gas-day", METER)
    assert len(days) >= 5
    assert set(days["start"].dt.hour) == {7}
    with Panels(grafana.panels("volumes", site=DEMO, meter=METER)) as panel:
        assert by_time(panel("Volume by gas day"), "Volume") == known(days, "volume_m3")
        assert by_time(panel("Energy by gas day"), "Energy") == known(days, "energy_mj")
        hours = history.volumes("hour", METER)
        assert by_time(panel("Volume by hour"), "Volume") == known(hours, "volume_m3")
        groups = panel("Groups by gas day")
        assert set(values(groups, "group")) == {"field-gas"}
        summed = known(history.volumes("gas-day", "field-gas"), "volume_m3")
        assert by_time(groups, "volume_m3") == summed
        for title, period in (("Latest gas days", "gas-day"), ("Latest months", "month")):
            rows, totals = panel(title), history.volumes(period, METER)
            for column, field in {
                "Volume m³": "volume_m3",
                "Energy MJ": "energy_mj",
                "Uncertainty %": "expanded_uncertainty_pct",
                "Coverage": "coverage",
                "Estimated for gaps m³": "estimated_volume_m3",
                "Flow computer m³": "device_volume_m3",
                "Revision": "revision",
            }.items():
                assert by_time(rows, column) == known(totals, field)


def check_health(grafana, start):
    def of(site, rows):
        return [row for row in rows if row["site"] == site]

    with Panels(grafana.panels("health")) as panel:
        collectors = {
            (row["site"], row["Meters"], row["Without data"], row["Lag s"], row["Rejected"])
            for row in panel("Collectors")
        }
        assert collectors == {(DEMO, 4, 0, 0, 0), (FAR, 1, 1, 0, 0)}
        links = panel("Links")
        assert sorted(values(of(DEMO, links), "link")) == ["hart-gateway", "station", "wellhead"]
        assert all(row["Requests"] > 0 for row in of(DEMO, links))
        (far,) = of(FAR, links)
        shown = (far["link"], far["Connected"], far["Polls"], far["Last error"])
        assert shown == (AWKWARD, 0, 60, 'no "reply", at all')
        # The counts' return to 0 at a restart is no negative rate.
        for title, rates in (("Failed requests", (6, 4)), ("Late polls", (2, 1))):
            rows = of(FAR, panel(f"{title} a minute, up to 50 links"))
            expected = dict(zip((start + MINUTE, start + 2 * MINUTE), rates, strict=True))
            assert by_time(rows, "non_negative_derivative") == expected
        assert list(by_time(of(FAR, panel("Meters without data")), "max").values()) == [1]
        assert list(by_time(of(FAR, panel("Lag of InfluxDB")), "max").values()) == [0]


def check_rules(grafana):
    assert len(grafana.rules) == 3
    meters = [(FAR, AWKWARD), *((DEMO, meter) for meter in DEMO_METERS)]
    assert grafana.firing("Refit required") == {key: key[1] == METER for key in meters}
    assert grafana.firing("No data from a meter") == {key: key[0] == FAR for key in meters}
    for later_s, fires in ((0, False), (10 * 60, True), (6 * 86400, True)):
        verdicts = grafana.firing("No data from a collector", later_s)
        assert verdicts == {(DEMO, None): fires, (FAR, None): fires}
