"""Writes this folder's store and listings. Once its format is released, they must not change.

PYTHONPATH=tests .venv/bin/python tests/data/format-2/make.py
"""

import gzip
import json
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from gasledger.collector.readings import Reading
from gasledger.config.field.quality import Quality
from gasledger.service.history.site_changes import open_ledger
from gasledger.service.live.pipeline import Pipeline
from gasledger.storage.database.store import now
from support.command import run, run_json
from support.ledger.days import HALF_FLOW, at, edit, poll, site_of, withdraw
from support.sites import import_days, import_lines, sample_lines, write_samples, write_site

LISTINGS = (
    *("samples --meter m0", "samples --meter m0 --as-read", "volumes --period hour"),
    *("volumes --period month --meter all", "volumes --period hour --meter m0 --revision 1"),
    *("analyses --meter m0", "analyses --meter m0 --held", "alarms", "revisions", "audit"),
    *("entries", "input list", "clock list"),
)


def fill(folder):
    members = {"m0": 1, "m1": {"sign": -1, "since": "2026-03-02"}}
    site, m0 = (
        write_site(folder, {"groups": {"all": members}}, site_of("m0", "m1")),
        {"meter": "m0"},
    )
    import_lines(site, sample_lines(at(2), 4 * 3600, 900), **m0)
    import_lines(site, sample_lines(at(2), 4 * 3600, 900, HALF_FLOW), meter="m1")
    wrong = import_lines(site, sample_lines(at(2), 1800, 900, HALF_FLOW), "--replace", **m0)
    withdraw(site, wrong["entry"])
    import_days(site, {5: at(2, "08:00")}, **m0)
    junk = write_samples(folder / "junk.csv", [f"{at(2, '09:00')},10,90"], "time,methane,propane")
    run("import", "analyses", site, "--meter", "m0", junk)
    run("coefficients", "confirm", site, "--meter", "m0", "--by", "operator")
    edit(site, at(2, "09:30"), at(2, "10:00"), "--input", "dp", "--scale", "0.98", **m0)
    edit(site, at(2, "10:00"), at(2, "10:30"), "--setting", "element.bore=60mm", **m0)
    run("close", site, "--month", "2026-03")
    edit(site, at(2, "10:30"), at(2, "11:00"), "--volume", "1900m3", "--adjust", **m0)
    held = "--meter", "m0", "--input", "temperature", "--value", "12degC"
    run("input", "constant", site, *held, "--reason", "sensor removed")
    start = now()
    for times in (range(start, start + 300, 100), [start + 100]):  # the last is set aside
        poll(site, times, **m0)
    pipeline = Pipeline(open_ledger(site, "test"))  # a tick that stays in the journal
    qualities = (*[Quality.GOOD] * 3, *[Quality.ABSENT] * 4)
    pipeline.submit(Reading("m0", start + 300, (2e4, 7e5, 283.15, *[float("nan")] * 4), qualities))
    pipeline.tick()
    return site


def main():
    here = Path(__file__).parent
    with TemporaryDirectory() as folder:
        site = fill(Path(folder))
        blocks = []
        for listing in LISTINGS:
            names, *options = listing.split(" --")
            rows = run_json(*names.split(), site, *(f"--{o.replace(' ', '=')}" for o in options))
            lines = ",\n".join(json.dumps(row, ensure_ascii=False) for row in rows)
            blocks.append(f'"{listing}": [\n{lines}\n]')
        (here / "listings.json").write_text("{\n" + ",\n".join(blocks) + "\n}\n", "utf-8")
        run("backup", site, backup := Path(folder, "backup.sqlite"))
        (here / "ledger.sqlite.gz").write_bytes(gzip.compress(backup.read_bytes(), mtime=0))
        shutil.copy(site, here)


if __name__ == "__main__":
    main()
