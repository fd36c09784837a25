"""Alarms, the refit loop, uploads and overrides, each on record under the operator's name."""

import io

import pandas as pd
import pytest

from gasledger.storage.database.store import now
from support.command import refusal, run_json, wait_until
from support.console import OPERATOR, analysis_csv
from support.sites import ANALYSES, CERTIFIED, CERTIFIED_FLOWS


def done_by_operator(console, meter):
    return [action for actor, action in console.actions(meter) if actor == OPERATOR[0]]


def call_for_refit(console, meter, day=7, ago=1000):
    result = console.post("/api/analyses", analysis_csv(day, now() - ago), meter=meter)
    assert result["refit_required"]
    return console.get("/api/coefficients", meter=meter)


def test_an_alarm_through_its_life(console):
    call_for_refit(console, "alarmed")
    path = f"/api/alarms/{console.alarm('alarmed')['id']}"

    def lists():
        names = ("standing", "silenced", "cleared")
        return [n for n in names if console.get("/api/alarms", meter="alarmed", show=n)["alarms"]]

    assert console.post(f"{path}/acknowledge")["acknowledged_by"] == OPERATOR[0]
    assert lists() == ["standing"]
    assert console.request("POST", f"{path}/acknowledge").status_code == 400
    for wrong in ({"duration": "200 h", "reason": "x"}, {"duration": "1 h", "reason": " "}):
        assert console.request("POST", f"{path}/shelve", json=wrong).status_code == 400
    assert console.post(f"{path}/shelve", {"duration": "8 h", "reason": "x"})["shelved_until"]
    assert console.post(f"{path}/out-of-service", {"reason": "x"})["state"] == "out-of-service"
    assert lists() == ["silenced"]
    assert console.post(f"{path}/reinstate")["state"] == "unacknowledged"
    events = ["acknowledged", "shelved", "suspended", "restored"]
    assert done_by_operator(console, "alarmed")[1:] == [f"alarm-{event}" for event in events]
    assert console.request("POST", f"/api/alarms/{10**30}/acknowledge").status_code == 404


def test_confirming_takes_the_checksum_of_the_set(console):
    sets = call_for_refit(console, "refit")
    shown = run_json("coefficients", "show", console.site_path, "--meter", "refit")
    for key in (
        "checksum",
        "density",
        "isentropic_exponent",
        "viscosity",
        "standard_density_kg_m3",
    ):
        assert sets["new"][key] == shown[key]
    right = {"checksum": sets["new"]["checksum"]}
    for action, body in (("confirm", {}), ("confirm", {"checksum": "0"}), ("download", right)):
        answer = console.request("POST", f"/api/coefficients/{action}?meter=refit", json=body)
        assert answer.status_code == 400
    assert "does not allow writing" in answer.text and not sets["can_download"]
    assert (
        console.post("/api/coefficients/confirm", right, meter="refit")["loaded_by"] == OPERATOR[0]
    )
    after = console.get("/api/coefficients", meter="refit")
    assert (after["held"]["checksum"], after["new"]) == (right["checksum"], None)
    assert after["drift"]["drift_pct"] == 0
    assert console.get("/api/alarms", meter="refit")["alarms"] == []


def test_a_set_that_is_being_keyed_in_stays_when_the_gas_moves_on(console):
    first = call_for_refit(console, "overtaken", day=5, ago=60_000)["new"]["checksum"]
    console.post("/api/analyses", analysis_csv(7, now() - 1000), meter="overtaken")
    sets = console.get("/api/coefficients", meter="overtaken", checksum=first)
    assert sets["new"]["checksum"] == first != sets["pending_checksum"]
    command = ("coefficients", "confirm", console.site_path, "--meter", "overtaken")
    assert f"has changed since set {first}" in refusal(*command)


def test_a_download_reaches_the_flow_computer(console):
    new = call_for_refit(console, "computer")["new"]
    console.post("/api/coefficients/download", {"checksum": new["checksum"]}, meter="computer")

    def outcome():
        download = console.get("/api/coefficients", meter="computer")["download"]
        return download["state"] not in ("requested", "writing") and download

    assert wait_until(outcome)["state"] == "loaded"
    in_device = console.field.coefficients("computer").standard_density
    assert in_device == pytest.approx(new["standard_density_kg_m3"], rel=1e-7)
    assert {"download-approved", "download-loaded"} <= set(done_by_operator(console, "computer"))


def test_an_uploaded_workbook_gives_the_certified_drifts(console):
    book = io.BytesIO()
    pd.read_csv(ANALYSES).to_excel(book, index=False)
    name = "..\\../лабораторія.xlsx"
    result = console.post("/api/analyses", book.getvalue(), meter="uploads", filename=name)
    drifts = [100 * (CERTIFIED_FLOWS[0] / flow - 1) for flow in CERTIFIED_FLOWS]
    assert [d["drift_pct"] for d in result["drift"]] == pytest.approx(drifts, abs=100 * CERTIFIED)
    newest = console.get("/api/analyses", meter="uploads", newest=2)
    assert [row["methane_pct"] for row in newest] == pytest.approx([51.87, 54.32])
    assert newest[0]["source"] == "лабораторія.xlsx"
    assert len(console.get("/api/drift", meter="uploads", to="2026-04", newest=100)) == 7


def test_an_ambiguous_upload_is_refused_until_an_option_settles_it(console):
    file = b"date;methane;nitrogen;remark\n02/03/2026;60,5;39,5;ok\n"
    answer = console.request("POST", "/api/analyses?meter=refused&filename=lab.csv", content=file)
    assert answer.status_code == 400
    assert answer.json()["detail"].startswith("lab.csv") and "date_order" in answer.text
    assert answer.json()["options"] == ["date_order"] and "--" not in answer.text
    assert console.get("/api/analyses", meter="refused") == []
    console.post("/api/analyses", file, meter="refused", date_order="mdy", ignore_column="remark")
    (analysis,) = console.get("/api/analyses", meter="refused")
    assert (analysis["time"], analysis["methane_pct"]) == ("2026-02-03T00:00:00+02:00", 60.5)


def test_an_upload_takes_one_stream_and_the_conditions_of_its_calorific_value(console):
    file = b"time,Stream,methane,GCV (MJ/m3)\n2026-01-05,1,100,39.84\n2026-01-06,2,100,39.84\n"
    answer = console.request("POST", "/api/analyses?meter=streams", content=file)
    assert answer.status_code == 400 and "where" in answer.json()["options"]
    console.post(
        "/api/analyses", file, meter="streams", where="Stream=2", standard_conditions="0degC"
    )
    listed = console.get("/api/analyses", meter="streams")
    # ISO 6976 gives methane 37.11 MJ/m³ at 20 °C.
    assert [(row["time"][:10], row["calorific_value_mj_m3"]) for row in listed] == [
        ("2026-01-06", pytest.approx(37.11, abs=0.02))
    ]


def test_a_late_analysis_revises_the_totals_and_keeps_the_old_ones(console):
    def volume(**more):
        return console.get("/api/volumes", meter="late", period="gas-day", **more)[0]["volume_m3"]

    result = console.post("/api/analyses", analysis_csv(2, 1_772_000_000_000), meter="late")
    before, after = volume(revision=result["revision"] - 1), volume()
    assert [before, after] == pytest.approx(CERTIFIED_FLOWS[:2], rel=CERTIFIED)
    assert result["volume_change_m3"] == pytest.approx(after - before)


def test_an_input_on_a_constant_and_released(console):
    def dp_reads(kpa):
        meter = console.get("/api/meter", meter="inputs")
        return meter["live"] and meter["live"]["dp_kpa"] == kpa and meter["inputs"][0]

    constant = {"input": "dp", "value": "100 mbar", "reason": "blocked line"}
    console.post("/api/inputs/constant", constant, meter="inputs")
    state = wait_until(lambda: dp_reads(10))
    assert (state["mode"], state["by"], state["reason"]) == (
        "constant",
        OPERATOR[0],
        "blocked line",
    )
    console.post("/api/inputs/release", {"input": "dp"}, meter="inputs")
    assert wait_until(lambda: dp_reads(25))["mode"] == "live"
    console.post("/api/inputs/calibration", {"input": "dp", "reason": "x"}, meter="inputs")
    expected = ["input-constant", "input-released", "input-calibration"]
    assert done_by_operator(console, "inputs") == expected


def test_a_constant_with_a_limit_ends_by_itself(console):
    def state():
        return console.get("/api/meter", meter="limited")["inputs"][0]["mode"]

    constant = {"input": "dp", "value": "10 kPa", "reason": "blocked line", "limit": "4 s"}
    console.post("/api/inputs/constant", constant, meter="limited")
    assert state() == "constant"
    wait_until(lambda: state() == "live")
    assert done_by_operator(console, "limited") == ["input-constant"]
