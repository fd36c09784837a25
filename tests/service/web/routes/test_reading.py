"""Live values, trends, tables and printable pages."""

import csv
import io
import math
import time
from datetime import datetime

import openpyxl
import pandas as pd
import pytest

from support.command import run_json, wait_until
from support.console import HOSTILE
from support.sites import CERTIFIED, CERTIFIED_FLOWS

FLOW = pytest.approx(CERTIFIED_FLOWS[0], rel=CERTIFIED)


def at(clock):
    return round(1000 * datetime.fromisoformat(f"2026-03-02T{clock}+02:00").timestamp())


def listed(console, **choice):
    return [row["meter"] for row in console.get("/api/fleet", **choice)["meters"]]


def test_the_fleet_has_live_flows_and_never_a_zero_for_what_is_missing(console):
    def row(meter):
        return console.get("/api/fleet", search=meter)["meters"][0]

    live = wait_until(lambda: (r := row("m10"))["today_volume_m3"] and r["limit_pct"] and r)
    assert live["standard_flow_m3_h"] == FLOW
    assert (live["stale"], live["drift_share"], live["alarms"]) == (False, 0, [])
    began = datetime.fromisoformat(console.get("/api/fleet")["gas_day_start"]).timestamp()
    if time.time() - began > 1800:
        assert live["today_has_gaps"], "polling started long after the gas day did"
    idle = row("history")
    assert (idle["polled"], idle["stale"]) == (False, False)
    assert idle["standard_flow_m3_h"] is idle["today_volume_m3"] is idle["age_s"] is None


def test_the_fleet_is_searched_sorted_and_paged(console):
    assert listed(console, search="NORTH", sort="meter") == ["m2", "m10"]
    assert listed(console, search="north", sort="meter", descending=True) == ["m10", "m2"]
    assert listed(console, search="north 10") == ["m10"]
    assert listed(console, search="<img") == [HOSTILE]
    everything = listed(console, sort="meter")
    assert listed(console, sort="meter", offset=2, limit=3) == everything[2:5]
    wait_until(lambda: console.get("/api/meter", meter="m2")["live"])
    for descending in (True, False):
        by_flow = listed(console, sort="flow", descending=descending)
        assert by_flow.index("m2") < by_flow.index("history")


@pytest.mark.parametrize(("meter", "point"), [("m2", "live"), ("history", "design")])
def test_the_budget_adds_up_to_the_uncertainty_of_the_flow(console, meter, point):
    live = wait_until(lambda: console.get("/api/meter", meter="m2")["live"])
    budget = console.get("/api/uncertainty", meter=meter)
    assert (budget["at"], budget["standard_flow_m3_h"]) == (point, FLOW)
    for total, terms in (
        ("complete_uncertainty_pct", budget["terms"]),
        ("expanded_uncertainty_pct", [term for term in budget["terms"] if term["certified"]]),
    ):
        combined = 2 * math.hypot(*(term["standard_uncertainty_pct"] for term in terms))
        assert combined == pytest.approx(budget[total])
        assert round(combined, 3) == live[total], "samples keep three decimals"


@pytest.mark.parametrize(
    ("start", "end", "resolution", "gaps"),
    [
        ("07:30", "09:00", "sample", [("08:00", "08:30")]),
        ("08:10", "09:00", "sample", [("08:10", "08:30")]),
        ("08:05", "08:25", "sample", [("08:05", "08:25")]),
        ("06:00", "11:00", "minute", [("06:00", "07:00"), ("08:00", "08:30"), ("10:00", "11:00")]),
    ],
)
def test_a_trend_names_its_gaps_and_no_line_crosses_one(console, start, end, resolution, gaps):
    span = {"from": f"2026-03-02T{start}", "to": f"2026-03-02T{end}"}
    trend = console.get("/api/trend", meter="history", **span)
    assert trend["resolution"] == resolution
    spans = [(at(first), at(last)) for first, last in gaps]
    assert [(gap["start_ms"], gap["end_ms"]) for gap in trend["gaps"]] == spans
    points = list(zip(trend["time_ms"], trend["standard_flow_m3_h"], strict=True))
    for moment, flow in points:
        assert flow == (None if any(first < moment < last for first, last in spans) else FLOW)
    if start < "08:00":
        assert any(at("08:00") < moment < at("08:30") for moment, _ in points)


def test_a_long_trend_gives_the_mean_flow_of_an_hour_with_a_gap_and_marks_it(console):
    trend = console.get("/api/trend", meter="history", to="2026-03-05", last="168h")
    assert (trend["resolution"], trend["standard_flow_m3_h"]) == ("hour", [FLOW] * 3)
    partial = [(gap["start_ms"], gap["end_ms"]) for gap in trend["gaps"] if gap["partial"]]
    assert partial == [(at("08:00"), at("09:00"))]


def test_volumes_are_those_of_the_command_in_every_format(console):
    choice = {"meter": "history", "period": "hour"}
    expected = [FLOW, pytest.approx(CERTIFIED_FLOWS[0] / 2, rel=CERTIFIED), FLOW]
    rows = console.get("/api/volumes", **choice)
    assert [row["volume_m3"] for row in rows] == expected
    assert rows == run_json("volumes", console.site_path, "--meter", "history", "--period", "hour")
    for form, read in (("csv", pd.read_csv), ("xlsx", pd.read_excel), ("parquet", pd.read_parquet)):
        answer = console.request("GET", "/api/volumes", params=choice | {"format": form})
        assert answer.headers["content-disposition"].endswith(f'"volumes-history.{form}"')
        assert read(io.BytesIO(answer.content))["volume_m3"].tolist() == expected


def test_a_long_table_arrives_whole_and_a_limit_cuts_it(console):
    assert len(console.get("/api/samples", meter="history")) == 1801 + 2701
    first = console.get("/api/samples", meter="history", limit=2)
    assert [row["time"][11:] for row in first] == ["07:00:00+02:00", "07:00:02+02:00"]


def test_a_hostile_name_stays_text_in_exports_and_pages(console):
    choice = {"meter": HOSTILE, "period": "hour"}
    month = wait_until(lambda: console.get("/api/volumes", **choice))[0]["start"][:7]
    answer = console.request("GET", "/api/volumes", params=choice | {"format": "csv"})
    assert next(csv.DictReader(io.StringIO(answer.text)))["meter"] == f"'{HOSTILE}"
    assert answer.headers["content-disposition"].count('"') == 2
    answer = console.request("GET", "/api/volumes", params=choice | {"format": "xlsx"})
    cell = openpyxl.load_workbook(io.BytesIO(answer.content)).active["A2"]
    assert (cell.value, cell.data_type) == (HOSTILE, "s")
    for path, more in (("/api/protocol", {}), ("/api/report", {"month": month})):
        page = console.request("GET", path, params={"meter": HOSTILE} | more)
        assert "&lt;img src=x" in page.text and "<img src=x" not in page.text
        assert "script-src" not in page.headers["content-security-policy"]


@pytest.mark.parametrize(
    ("address", "status", "words"),
    [
        ("meter?meter=nobody", 404, "no meter 'nobody'"),
        ("volumes?period=hour&meter=nobody", 404, "no meter 'nobody'"),
        ("samples?meter=north", 404, "no meter 'north'"),
        ("volumes?period=week", 400, "period"),
        ("volumes?period=hour&meter=history&revision=0", 400, "no revision"),
        ("volumes?period=hour&meter=history&revision=99", 400, "no revision"),
        ("volumes?period=hour&form=2026-03", 400, "unknown parameter 'form'"),
        ("volumes?period=hour&from=yesterday", 400, "is not a time"),
        ("volumes?period=hour&from=2026-04&to=2026-03", 400, "not after the start"),
        ("volumes?period=hour&revision=1", 400, "name one"),
        ("trend?meter=m2", 400, "needs a start"),
        ("trend?meter=m2&last=1e30h", 400, "40 years"),
        ("report?meter=m2&month=2026-13", 400, "month"),
        ("fleet?limit=100000", 400, "500"),
    ],
)
def test_a_bad_question_gets_its_cause(console, address, status, words):
    answer = console.request("GET", f"/api/{address}")
    assert answer.status_code == status
    assert words in answer.json()["detail"]
