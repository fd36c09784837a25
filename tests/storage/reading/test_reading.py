import csv
import io

import openpyxl
import pandas as pd
import pytest

from gasledger.config.errors import InputError
from gasledger.storage import Historian
from support.command import refusal, run, run_json
from support.sites import (
    CERTIFIED,
    METER,
    example_site,
    import_days,
    import_lines,
    sample_lines,
    volumes,
    write_site,
)

START = "2026-03-02T07:00+02:00"
FORMULA = '=HYPERLINK("x", 1+1)'


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    """4000 m³/h come in for two hours; 2000 m³/h go out, measured for one and a half."""
    written = example_site()
    written["meters"][FORMULA] = written["meters"][METER]
    written["groups"] = {"balance": {METER: 1, FORMULA: -1}}
    site = write_site(tmp_path_factory.mktemp("station"), site=written)
    import_days(site, [1])
    import_lines(site, sample_lines(START, 7200))
    import_lines(site, sample_lines(START, 5400, 10, "6.1394,0.7,10"), meter=FORMULA)
    return site


def test_a_group_is_a_signed_sum_covered_as_well_as_its_worst_member(station):
    hours = volumes(station, "hour", "--meter", "balance")
    assert [hour["volume_m3"] for hour in hours] == pytest.approx([2000, 3000], 2 * CERTIFIED)
    assert [(hour["coverage"], hour["dp_kpa"]) for hour in hours] == [(1, None), (0.5, None)]
    # 0.6 % of 4000 and of 2000 m³, on a balance of 2000.
    assert hours[0]["expanded_uncertainty_pct"] == pytest.approx(1.8, abs=0.03)


def test_a_span_includes_its_start_and_not_its_end(station):
    span = ("--from", "2026-03-02T07:00:10", "--to", "2026-03-02T05:00:30Z")
    times = [row["time"][11:] for row in run_json("samples", station, "--meter", METER, *span)]
    assert times == ["07:00:10+02:00", "07:00:20+02:00"]
    assert [h["meter"] for h in volumes(station, "hour", "--from", "2026-03-02 08:00")] == [
        METER,
        FORMULA,
    ]
    assert "not after" in refusal("volumes", station, "--from", "2026-03-03", "--to", "2026-03-02")
    assert "--from" in refusal("volumes", station, "--from", "02/03/2026")


@pytest.mark.parametrize(
    "command", [("volumes", "--period", "hour"), ("samples", "--meter", METER)]
)
def test_every_format_holds_the_same_numbers(station, tmp_path, command):
    name, *options = command
    expected = pd.DataFrame(run_json(name, station, *options)).select_dtypes("number")
    for ending, read in (
        ("csv", pd.read_csv),
        ("xlsx", pd.read_excel),
        ("parquet", pd.read_parquet),
    ):
        run(name, station, *options, "--out", tmp_path / f"out.{ending}")
        found = read(tmp_path / f"out.{ending}")[expected.columns]
        pd.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=1e-9)
    assert len(run(name, station, *options).splitlines()) == len(expected) + 1


def test_text_never_becomes_a_formula(station, tmp_path):
    rows = csv.DictReader(io.StringIO(run("volumes", station, "--format", "csv")))
    assert [row["meter"] for row in rows] == [METER, f"'{FORMULA}"]
    run("volumes", station, "--out", tmp_path / "v.xlsx")
    cell = openpyxl.load_workbook(tmp_path / "v.xlsx").active["A3"]
    assert (cell.value, cell.data_type) == (FORMULA, "s")


def test_a_failed_export_leaves_the_old_file(station, tmp_path):
    (tmp_path / "v.csv").write_text("last month")
    assert "no meter" in refusal("volumes", station, "--meter", "x", "--out", tmp_path / "v.csv")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["last month"]
    assert "No such file" in refusal("volumes", station, "--out", tmp_path / "no" / "v.csv")
    assert "--out" in refusal("volumes", station, "--format", "xlsx")


def test_the_python_api_gives_frames_in_the_sites_zone(station):
    with Historian(station) as history:
        assert history.meters() == [METER, FORMULA]
        samples = history.samples(METER, "2026-03-02 08:00")
        (day,) = history.volumes("gas-day", METER).itertuples()
        assert history.analyses(METER)["methane_pct"].tolist() == pytest.approx([47.92])
        assert history.drift(METER)["limit_pct"].round(2).tolist() == [1.91]
        assert history.alarms().empty and history.samples(METER, end="2020-01-01").empty
        with pytest.raises(InputError, match="ISO 8601"):
            history.samples(METER, "02.03.2026")
    assert (len(samples), str(samples["time"].dt.tz)) == (361, "Europe/Kyiv")
    assert (day.start, day.volume_m3) == (pd.Timestamp(START), pytest.approx(8000, CERTIFIED))


@pytest.mark.parametrize(
    "command",
    ["volumes", "alarms", "audit", "revisions"]
    + [f"{name} --meter {METER}" for name in ("samples", "analyses", "states", "archive")],
)
def test_a_site_that_never_ran_lists_nothing_and_gets_no_store(site, command):
    name, *options = command.split()
    assert run_json(name, site, *options) == []
    for ending in ("csv", "xlsx", "parquet"):
        run(name, site, *options, "--out", site.with_name(f"empty.{ending}"))
    assert len(run(name, site, *options).splitlines()) == 1
    assert not (site.parent / "data").exists()
