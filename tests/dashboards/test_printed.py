"""The printable pages, as a real browser shows them."""

import math
import re
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

from gasledger.config.site import load_site
from gasledger.service.reports.calculation_sheet import sheet_page
from support import program
from support.command import refusal, run
from support.sites import (
    CERTIFIED,
    METER,
    analyses_file,
    example_site,
    import_days,
    import_lines,
    sample_lines,
    write_samples,
    write_site,
)

MARKUP = "<script>alert(1)</script> & {{ 7*7 }}"
QUIET = "--disable-background-networking --disable-component-update --disable-sync --disable-quic"
DAY = 86400


@pytest.fixture(scope="module")
def browser():
    chromium = program("chromium")
    with sync_playwright() as playwright:
        flags = [*QUIET.split(), "--no-first-run"]
        yield playwright.chromium.launch(executable_path=chromium, args=flags)


@contextmanager
def printed(browser, html):
    """Every page must stand alone, and fit the width of A4."""
    with browser.new_page(viewport={"width": 688, "height": 1000}) as page:
        requests = []
        page.on("request", requests.append)
        page.emulate_media(media="print")
        page.set_content(html)
        assert not requests
        assert page.locator("script").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= 688
        assert page.locator("svg").count() == 1
        yield page


def report(site, month="2026-03"):
    return run("report", site, "--meter", METER, "--month", month)


def rows(page, table):
    lines = page.locator(f"#{table} tr").all_inner_texts()
    return [[cell.strip() for cell in line.split("\t")] for line in lines[1:]]


def number(text):
    return math.nan if text == "–" else float(text.replace("\u202f", "").replace("−", "-"))


def test_the_protocol_prints_the_certified_factors(browser, tmp_path):
    site = load_site(write_site(tmp_path, {"m.name": MARKUP, "site.name": MARKUP}))
    with printed(browser, sheet_page(site, METER, None)) as page:
        text = page.inner_text("body")
        assert page.pdf(prefer_css_page_size=True).count(b"/Type /Page\n") == 2
    assert text.count(MARKUP) == 2
    assert re.search(r"SHA-256 of the inputs: [0-9a-f]{64}", text)
    for figure in ("59.854", "99.989", "0.59861", "0.60543", "1.0711", "1.0024", "1.0051"):
        assert f"\t{figure}" in text


def test_the_protocol_of_a_meter_with_every_option(browser, tmp_path):
    dp = example_site()["meters"][METER]["inputs"]["dp"]
    lengths = [{"fitting": "two-bends", "length": "1 D"}, {"fitting": "valve", "length": "9 D"}]
    changes = {
        "m.element.type": "venturi-machined",
        "m.pipe.straight_lengths.upstream": lengths,
        "m.gas.humidity": {"kind": "relative", "value": "100 %"},
        "m.inputs.pressure.kind": "gauge",
        "m.inputs.pressure.atmospheric_pressure": "98.5 kPa",
        "m.inputs.dp.stages": [{"accuracy": "0.1 %", "square_root": True}],
        "m.inputs.dp_low": {"range": ["0 kPa", "2.5 kPa"], "accuracy": "0.1 %"},
        "m.inputs.dp_low.source": dp["source"] | {"address": 6},
    }
    with printed(browser, run("protocol", write_site(tmp_path, changes), "--meter", METER)) as page:
        assert "below the 3 D" in "".join(page.locator(".warning").all_inner_texts())
        for shown in ("98.5 ±2 kPa", "relative, 100 %", "(square root)", "used to 90 %"):
            assert shown in page.inner_text("body")


def test_a_month_keeps_missing_zero_and_estimated_apart(browser, tmp_path):
    site = write_site(tmp_path)
    lines = sample_lines("2026-03-02T07:00+02:00", DAY + 10 * 3600, 600)
    lines += sample_lines("2026-03-03T19:00+02:00", 12 * 3600, 600)  # after a gap of two hours
    lines += sample_lines("2026-03-28T07:00+02:00", 23 * 3600, 600, "0,0.7,10")
    import_lines(site, lines)
    with printed(browser, report(site)) as page:
        days = {row[0]: row for row in rows(page, "days")}
        assert "674.0 h of the month went unmeasured" in page.inner_text(".warning")
        assert page.locator("svg text", has_text=re.compile("^×$")).count() == 28
        assert page.locator("svg rect[fill^=url]").count() == 2  # one is in the legend
    assert len(days) == 31 + 1
    assert days["01"][1:4] == ["–", "–", "0.00"]
    assert days["28 (23 h)"][1:4] == ["0.0", "0", "100.00"]
    assert number(days["02"][1]) == pytest.approx(24 * 4000, rel=CERTIFIED)
    assert (days["02"][3:6], days["03"][3]) == (["100.00", "", "0.60"], "91.67")
    for name, hours in (("03", 22), ("Month", 46)):
        assert number(days[name][1]) == pytest.approx(hours * 4000, rel=CERTIFIED)
        assert number(days[name][4]) == pytest.approx(2 * 4000, rel=CERTIFIED)


def test_a_closed_month_shows_what_is_due_and_then_its_adjustment(browser, tmp_path):
    site = write_site(tmp_path)
    import_lines(site, sample_lines("2026-03-02T07:00+02:00", DAY, 600))
    run("close", site, "--month", "2026-03", "--by", MARKUP)
    import_days(site, {7: "2026-03-02T07:00:00+02:00"})
    with printed(browser, report(site)) as page:
        assert "recalculation is due" in page.locator(".warning").first.inner_text()
        assert f"by {MARKUP}" in page.inner_text("body")
        assert [row[1] for row in rows(page, "analyses")] == ["the site file's gas"]
    run("recalculate", site, "--adjust", "--reason", MARKUP, "--by", "Olena")
    with printed(browser, report(site)) as page:
        assert "recalculation is due" not in page.inner_text("body")
        closed, change, adjusted = rows(page, "adjustments")
        assert [row[2] for row in rows(page, "analyses")] == ["54.320"]
    assert change[2:4] == ["Olena", MARKUP]
    assert number(closed[-2]) == pytest.approx(24 * 4000.0, rel=CERTIFIED)
    assert number(adjusted[-2]) == pytest.approx(24 * 4093.0, rel=CERTIFIED)
    assert number(change[-2]) == pytest.approx(24 * 93.0, abs=5)


def test_a_trunk_line_with_a_flow_computer_and_many_analyses_fits_the_page(browser, tmp_path):
    changes = {"m.element.bore": "598.64 mm", "m.pipe.diameter": "1000 mm"}
    site = write_site(tmp_path, changes)
    times = [line.split(",")[0] for line in sample_lines("2026-03-01T07:00+02:00", 3 * DAY, 3600)]
    header, row = analyses_file(tmp_path, [1]).read_text().splitlines()
    gases = write_samples(tmp_path / "a.csv", [t + row[row.index(",") :] for t in times], header)
    run("import", "analyses", site, "--meter", METER, gases)
    lines = sample_lines("2026-03-01T07:00+02:00", 31 * DAY, 3600, "27,0.7,10,400000")
    columns = "time,dp_kpa,pressure_mpa,temperature_c,device_flow_m3_h"
    run(
        "import",
        "samples",
        site,
        "--meter",
        METER,
        write_samples(tmp_path / "s.csv", lines, columns),
    )
    with printed(browser, report(site)) as page:
        first = rows(page, "days")[0]
        assert "Of 73," in page.inner_text("body")
        assert len(rows(page, "analyses")) == 4
        assert "a dp-above-range" in page.inner_text("body")
    assert (number(first[9]), first[-1]) == (24 * 400000, "ab")  # b is input-frozen
    assert number(first[10]) == pytest.approx(100 * (9.6e6 / number(first[1]) - 1), abs=0.005)


def test_a_site_that_never_ran_has_an_empty_month_and_no_store(tmp_path):
    site, out = write_site(tmp_path), tmp_path / "report.html"
    run("report", site, "--meter", METER, "--month", "2026-02", "--out", out)
    assert "nothing was measured" in out.read_text("utf-8")
    assert not (tmp_path / "data").exists()
    assert "like 2026-03" in refusal("report", site, "--meter", METER, "--month", "March")
    assert "no meter" in refusal("report", site, "--meter", "nobody", "--month", "2026-03")
