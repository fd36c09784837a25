import shlex
from datetime import datetime

import pytest

from gasledger.config.site import load_site
from gasledger.service.jobs.bookkeeper import Bookkeeper
from gasledger.storage.database.store import now
from support.command import invoke, refusal, run, run_json
from support.field_service import gas_of_day
from support.ledger.days import (
    DAY_M3,
    LARGE_BORE,
    MARCH_2,
    at,
    by_hand,
    edit,
    figures,
    import_day,
    month,
    near,
    poll,
    site_of,
    withdraw,
)
from support.sites import (
    METER,
    alarm_states,
    analyses_file,
    assert_sound,
    import_days,
    import_lines,
    sample_lines,
    volumes,
    write_samples,
    write_site,
)

GAUGE = {"m.inputs.pressure.kind": "gauge", "m.inputs.pressure.atmospheric_pressure": "1 bar"}


def test_applying_the_file_names_every_key_and_one_key_can_be_corrected_alone(site):
    import_day(site, 2), import_day(site, 4, values="16,0.7,10")
    edit(site, at(4), at(6), "--setting", f"element.bore={LARGE_BORE}")
    write_site(site.parent, {"m.element.bore": "50 mm", "m.pipe.roughness": "0.2 mm"})
    before = figures(site, "gas-day")
    assert [day["volume_m3"] for day in before] == near([DAY_M3] * 2, 2e-4)

    done = edit(site, at(2), at(6), "--setting", "pipe.roughness=0.2mm")
    assert {change["key"] for change in done["settings_changed"]} == {"pipe.roughness"}
    assert 0 < done["volume_change_m3"] < 0.002 * 2 * DAY_M3
    withdraw(site, done["entry"])
    assert figures(site, "gas-day") == before

    said = invoke("recalculate", site, "--apply-settings", "--reason", "roughness").output
    (line,) = [e for e in run_json("audit", site) if e["action"] == "settings-backdated"]
    changes = {(c["key"], c["old"], c["new"]) for c in line["detail"]["changes"]}
    assert changes == {
        ("element.bore", "59.864 mm", "50 mm"),
        ("element.bore", LARGE_BORE, "50 mm"),
        ("pipe.roughness", "0.15 mm", "0.2 mm"),
    }
    assert all(f"{key} becomes {new} in place of {old}" in said for key, old, new in changes)
    assert_sound(site)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("element.bor=50mm", "did you mean 'element.bore'"),
        ("element.bore=50", "has no unit"),
        ("element.bore=150mm", "below the pipe's diameter"),
        ("element.bore=59.864mm", "changes no setting"),
        ("inputs.dp.source.unit=bar", "edit --input"),
        ("inputs.pressure.kind=gauge", "atmospheric_pressure"),
    ],
)
def test_a_setting_is_refused(site, setting, words):
    import_day(site, 2)
    span = "--from", at(2), "--to", at(3)
    assert words in refusal(
        "edit", site, "--meter", METER, *span, "--setting", setting, "--reason", "x"
    )
    assert len(run_json("entries", site)) == 2


def test_older_absolute_pressures_stay_absolute_after_a_change_to_gauge(site):
    import_day(site, 2)
    write_site(site.parent, GAUGE)
    import_day(site, 4, "--pressure-kind", "absolute")
    assert [day["volume_m3"] for day in volumes(site, "gas-day")] == near([DAY_M3] * 2)
    for atmosphere in ("1bar", "0.9bar"):
        keys = "inputs.pressure.kind=gauge", f"inputs.pressure.atmospheric_pressure={atmosphere}"
        edit(site, at(4), at(6), *(word for key in keys for word in ("--setting", key)))
        day = volumes(site, "gas-day")[1]
        assert (day["volume_m3"], day["pressure_mpa"]) == near((DAY_M3, 0.7))
    assert_sound(site)


def test_older_gauge_pressures_get_the_atmosphere_of_their_time(tmp_path):
    site = write_site(tmp_path, GAUGE)
    import_day(site, 2, "--pressure-kind", "gauge", values="25,0.6,10")
    write_site(tmp_path)
    import_day(site, 3, "--pressure-kind", "gauge", values="25,0.6,10")
    assert month(site)["volume_m3"] == near(2 * DAY_M3)


def test_a_meter_without_samples_takes_a_new_bore_from_the_beginning(tmp_path):
    site = write_site(tmp_path, site=site_of("polled", "new"))
    poll(site, [MARCH_2], meter="polled")
    by_hand(site, "INSERT INTO journal SELECT 1, last, x'01000000', data, 0 FROM chunks")
    write_site(tmp_path, {"meters.new.element.bore": LARGE_BORE}, site_of("polled", "new"))
    notes = import_day(site, 2, values="16,0.7,10", meter="new")["notes"]
    assert not [note for note in notes if "other settings" in note]
    assert month(site, meter="new")["volume_m3"] == near(DAY_M3, 2e-4)


def test_mass_and_energy_stay_when_the_standard_conditions_are_corrected(site):
    import_day(site, 2, days=2)
    header, first, *_ = analyses_file(site.parent, {1: at(3)}).read_text().splitlines()
    lab = write_samples(site.with_name("lab.csv"), [f"{first},21.9"], f"{header},GCV (MJ/m3)")
    run("import", "analyses", site, "--meter", METER, lab)
    edit(site, at(2), at(3), "--setting", "gas.calorific_value=21.6MJ/m3")
    edit(site, at(3, "10:00"), at(3, "11:00"), "--volume", "1000m3")
    before = month(site)
    assert before["energy_mj"] == near(DAY_M3 * (21.6 + 21.9), 1e-4)
    edit(site, at(1), at(6), "--setting", "site.standard_conditions.temperature=0degC")
    after = month(site)
    # The two models' standard densities agree to about 0.01 %.
    for key in ("mass_kg", "energy_mj", "billable_energy_mj"):
        assert after[key] == near(before[key], 2e-4)
    for key in ("volume_m3", "substituted_volume_m3"):
        assert after[key] == near(before[key] * 273.15 / 293.15, 5e-4)
    (listed,) = run_json("analyses", site, "--meter", METER)
    assert listed["calorific_value_mj_m3"] == near(21.9 * 293.15 / 273.15, 5e-4)
    assert_sound(site)


@pytest.mark.parametrize(
    ("name", "wrong", "read"),
    [("pressure", "bar", (25e3, 7e4, 283.15)), ("temperature", "degF", (25e3, 7e5, 260.9278))],
)
def test_a_mended_unit_comes_with_the_edit_that_repairs_its_readings(tmp_path, name, wrong, read):
    site = write_site(tmp_path, {f"m.inputs.{name}.source.unit": wrong})
    poll(site, range(MARCH_2, MARCH_2 + 3_600_001, 1000), read)
    write_site(tmp_path)
    (done,) = run_json("recalculate", site, "--apply-settings", "--reason", "the unit")
    for command in done["notes"][0].split("'gasledger ")[1:]:
        run(*shlex.split(command.split("'")[0]))
    assert month(site)["volume_m3"] == near(4000)
    assert run_json("recalculate", site, "--dry-run")[0]["notes"] == []


def test_withdrawing_a_change_of_the_file_says_that_the_file_is_not_followed(site):
    import_day(site, 2)
    write_site(site.parent, {"m.element.bore": "50 mm"})
    run("recalculate", site, "--reason", "a check")
    first, changed = run_json("entries", site, "--kind", "settings")
    assert "first settings" in refusal("withdraw", site, "--entry", first["entry"], "--reason", "x")
    assert "is not followed: element.bore" in withdraw(site, changed["entry"])["notes"][-1]
    assert alarm_states(site, "settings-differ") == ["unacknowledged"]
    write_site(site.parent)
    run("recalculate", site, "--reason", "a check")
    assert alarm_states(site, "settings-differ") == ["returned-unacknowledged"]


def test_a_renamed_meter_keeps_its_gas_its_alarm_and_its_closed_month(tmp_path):
    site = write_site(tmp_path, {"groups": {"g": {"old": 1}}}, site_of("old"))
    import_day(site, 2, meter="old")
    assert import_days(site, {5: at(1)}, meter="old")["refit_required"]
    run("close", site, "--month", "2026-03")
    write_site(
        tmp_path, {"meters.new.renamed_from": "old", "groups": {"g": {"new": 1}}}, site_of("new")
    )
    assert month(site, meter="g")["volume_m3"] == near(24 * 4080.5)
    import_lines(site, sample_lines("2026-04-02T07:00+03:00", 3600), meter="new")
    assert [m["volume_m3"] for m in volumes(site, "month")] == near([24 * 4080.5, 4080.5])
    assert [(a["meter"], a["kind"]) for a in run_json("alarms", site, "--open")] == [
        ("new", "refit-required")
    ]
    assert_sound(site)


def test_a_vanished_id_is_reported_and_can_still_be_named_as_renamed(tmp_path):
    site = write_site(tmp_path, site=site_of("old"))
    import_days(site, {5: at(1)}, meter="old")
    write_site(tmp_path, site=site_of("new"))
    assert "history of 'old'" in run("check", site)
    run("recalculate", site, "--reason", "a check")
    assert alarm_states(site, "refit-required") == ["returned-unacknowledged"]
    assert alarm_states(site, "meter-vanished") == ["returned-unacknowledged"]
    write_site(tmp_path, {"meters.new.renamed_from": "old"}, site_of("new"))
    import_day(site, 2, meter="new")
    assert month(site, meter="new")["volume_m3"] == near(24 * 4080.5)
    assert_sound(site)


def test_a_retired_meter_can_be_corrected_so_that_its_month_closes(tmp_path):
    site = write_site(tmp_path, site=site_of("a", "b"))
    import_day(site, 2, meter="b")
    import_days(site, {5: at(1)}, "--defer", meter="b")
    write_site(tmp_path, {"retired": ["b"]}, site_of("a"))
    assert "history of" not in run("check", site)
    run("recalculate", site, "--reason", "late analysis")
    import_day(site, 4, meter="b", values="16,0.7,10")
    import_days(site, {1: at(4)}, meter="b")
    edit(site, at(4), at(6), "--setting", f"element.bore={LARGE_BORE}", meter="b")
    run("close", site, "--month", "2026-03")
    assert month(site, meter="b")["volume_m3"] == near(24 * 4080.5 + DAY_M3, 2e-4)
    assert_sound(site)


def test_the_baseline_moves_only_when_a_set_is_loaded(site):
    import_day(site, 2)
    assert import_days(site, {5: at(2)})["refit_required"]
    write_site(site.parent, {"m.gas.composition": {n: 100 * x for n, x in gas_of_day(5).items()}})
    run("recalculate", site, "--apply-settings", "--reason", "the new gas")
    Bookkeeper(load_site(site)).review()
    assert alarm_states(site, "refit-required") == ["unacknowledged"]
    run("coefficients", "confirm", site, "--meter", METER)
    assert alarm_states(site, "refit-required") == ["cleared"]
    (loaded,) = run_json("entries", site, "--kind", "loaded-set")
    withdraw(site, loaded["entry"])
    assert alarm_states(site, "refit-required") == ["cleared", "unacknowledged"]
    assert_sound(site)


def test_an_edited_calorific_value_is_at_the_conditions_of_its_span_and_is_checked(site):
    import_day(site, 2)
    edit(site, at(1), at(4), "--setting", "site.standard_conditions.temperature=0degC")
    for value, is_odd in ((23.2, False), (6.4, True)):
        notes = edit(site, at(2), at(4), "--setting", f"gas.calorific_value={value}MJ/m3")["notes"]
        assert month(site)["energy_mj"] == near(value * month(site)["volume_m3"], 1e-9)
        assert any("its composition gives" in note for note in notes) == is_odd


def changed_keys(site, *settings, end=None):
    options = (word for setting in settings for word in ("--setting", setting))
    done = edit(site, at(2), end or at(3), *options)
    return {change["key"]: change["new"] for change in done["settings_changed"]}


@pytest.mark.parametrize(
    ("earlier", "later", "words"),
    [
        ("inputs.pressure.atmospheric_pressure=90kPa", "inputs.pressure.atmospheric_accuracy=1kPa",
         "90 ± 1 kPa (gauge)"),
        ("gas.composition={methane: 85, ethane: 15}", "gas.composition.nitrogen=0.5",
         f"methane {85 / 1.005:.6g} %"),
        ("pipe.diameter=200mm", "element.bore=120mm", "120 mm"),
        ("inputs.dp.range=[0 kPa, 100 kPa]", "inputs.dp.accuracy=0.1%", "0.1 kPa"),
        ("inputs.dp_low={range: [0 kPa, 2 kPa], accuracy: 1 Pa, switch_at: 50 %}",
         "inputs.dp_low.accuracy=2Pa", "0.5"),
        ("gas.humidity={kind: absolute, value: 1 g/m3}", "gas.humidity.value=2g/m3", "0.002"),
    ],
)  # fmt: skip
def test_a_setting_is_read_beside_those_of_its_own_time(tmp_path, earlier, later, words):
    site = write_site(tmp_path, GAUGE)
    import_day(site, 2, "--pressure-kind", "gauge", values="25,0.6,10", step=3600)
    changed_keys(site, earlier)
    (new,) = changed_keys(site, later).values()
    assert words in new
    assert_sound(site)


def test_a_setting_that_would_mean_two_things_within_its_span_is_refused(site):
    import_day(site, 2, step=3600)
    changed_keys(site, "inputs.dp.range=[0 kPa, 100 kPa]", "design.added_uncertainty.thermowell=1%")
    span = "--meter", METER, "--from", at(2), "--to", at(4), "--reason", "x", "--setting"
    assert "change at 2026-03-03 07:00" in refusal("edit", site, *span, "inputs.dp.accuracy=1%")
    assert "all at once" in refusal("edit", site, *span, "design.added_uncertainty.pipe_steps=1%")
    assert list(changed_keys(site, "inputs.dp.accuracy=1kPa", end=at(4)).values()) == ["1 kPa"]


def test_todays_gauge_transmitter_does_not_come_with_a_correction_of_the_past(site):
    import_day(site, 2, step=3600)
    write_site(site.parent, GAUGE)
    setting = "--setting", "inputs.pressure.atmospheric_accuracy=1kPa", "--reason", "x"
    refusal("edit", site, "--meter", METER, "--from", at(2), "--to", at(3), *setting)
    assert month(site)["volume_m3"] == near(DAY_M3)


def test_a_changed_site_file_leaves_a_meter_with_only_a_substitute_as_it_is(site):
    edit(site, at(2), at(3), "--volume", "1000m3")
    run("close", site, "--month", "2026-03")
    before = figures(site, "gas-day")
    write_site(site.parent, {"site.standard_conditions": {"temperature": "0 degC"}})
    run("recalculate", site, "--adjust", "--reason", "takes up the file")
    assert figures(site, "gas-day") == before and before[0]["billable_volume_m3"] == near(1000)
    assert_sound(site)


def test_a_given_pressure_stays_the_same_across_a_change_of_the_transmitters_kind(site):
    import_day(site, 2, days=2, values="25,0.1,10")
    edit(site, at(2), at(5), "--input", "pressure", "--value", "0.7MPa")
    gauge = "inputs.pressure.kind=gauge", "inputs.pressure.atmospheric_pressure=1bar"
    options = [word for key in gauge for word in ("--setting", key)]

    def pressures():
        assert_sound(site)
        return [day["pressure_mpa"] for day in volumes(site, "gas-day")]

    later = edit(site, at(3), at(5), *options)
    assert pressures() == near([0.7, 0.7])
    withdraw(site, later["entry"])
    # If the transmitter was gauge when the value was given, so was the value.
    first = edit(site, at(2), at(2, "08:00"), *options)
    assert pressures() == near([0.8, 0.8])
    withdraw(site, first["entry"])
    assert pressures() == near([0.7, 0.7])


def test_polls_under_a_hold_keep_its_pressure_when_the_site_file_turns_gauge(site):
    poll(site, [now() - 3000, now() - 2000])
    run("input", "calibrate", site, "--meter", METER, "--input", "pressure", "--reason", "a swap")
    write_site(site.parent, GAUGE)
    start = now() + 60_000
    poll(site, range(start, start + 60_001, 1000), (25e3, 0.0, 283.15))
    assert run_json("samples", site, "--meter", METER)[-1]["standard_flow_m3_h"] == near(4000)
    assert_sound(site)


def test_a_withdrawal_names_the_later_entry_that_has_its_value_in_it(tmp_path):
    site = write_site(tmp_path, GAUGE)
    import_day(site, 2, "--pressure-kind", "gauge", values="25,0.6,10", step=3600)
    first, second = (
        edit(site, at(2), at(3), "--setting", f"inputs.pressure.atmospheric_{setting}")["entry"]
        for setting in ("pressure=90kPa", "accuracy=1kPa")
    )
    (note,) = withdraw(site, first)["notes"]
    assert f"Entry {second} still sets" in note and "90 ± 1 kPa" in note


def test_the_gas_day_cannot_move_under_totals_that_are_yet_to_come(site):
    start = datetime.fromtimestamp(now() // 1000 + 2 * 86400).astimezone().isoformat()
    import_lines(site, sample_lines(start, 600))
    write_site(site.parent, {"site.gas_day_start": "09:00"})
    assert "yet to come" in refusal("recalculate", site, "--reason", "takes up the file")
