import warnings
from pathlib import Path

import pytest

import gasledger
from support.command import run
from support.sites import (
    CERTIFIED,
    CERTIFIED_FLOWS,
    METER,
    import_days,
    import_lines,
    sample_lines,
    write_site,
)

HOUR = sample_lines("2026-03-25T07:00+02:00", 3600, 60)


def test_a_loaded_site_keeps_its_store_when_the_program_changes_folder(tmp_path, monkeypatch):
    for name, day in (("a", 7), ("b", 2)):
        (tmp_path / name).mkdir()
        path = write_site(tmp_path / name)
        import_days(path, [day])
        import_lines(path, HOUR)
    monkeypatch.chdir(tmp_path / "a")
    site, expected = gasledger.load_site("site.yaml"), pytest.approx(CERTIFIED_FLOWS[6], CERTIFIED)
    assert site.data_dir == Path("data")
    with gasledger.Historian("site.yaml") as history:
        for folder in (tmp_path / "b", tmp_path):
            monkeypatch.chdir(folder)
            found = gasledger.flow(site, METER, dp_kpa=25, pressure_mpa=0.7, temperature_c=10)
            assert found["standard_flow_m3_h"][0] == expected
            assert history.volumes("hour")["volume_m3"][0] == expected


def test_totals_that_await_a_recalculation_come_with_a_warning(site):
    import_lines(site, HOUR)
    import_days(site, [7], "--defer")
    with gasledger.Historian(site) as history:
        with pytest.warns(UserWarning, match="await a recalculation") as heard:
            history.volumes("hour", METER)
        assert heard[0].filename == __file__
        run("recalculate", site, "--reason", "a late analysis")
        with warnings.catch_warnings(action="error"):
            history.volumes("hour", METER)


@pytest.mark.parametrize("table", ["samples", "volumes", "analyses", "drift", "alarms"])
def test_a_reversed_span_gives_no_rows_and_a_warning(site, table):
    import_days(site, [7])
    import_lines(site, HOUR)
    first = {"volumes": ["hour", METER], "alarms": []}.get(table, [METER])
    with gasledger.Historian(site) as history, pytest.warns(match="is before the start"):
        assert getattr(history, table)(*first, "2026-04-01", "2026-03-01").empty
