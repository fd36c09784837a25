import warnings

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
