import asyncio
import logging
import os
import shutil
import sys

import psutil
import pytest

from gasledger.config.errors import InputError
from gasledger.config.site import load_site
from gasledger.service.folders import folder_alarms, taking, watch
from gasledger.service.folders.watch import PATIENCE, FolderWatch
from gasledger.service.history.site_changes import open_ledger
from gasledger.service.live.runtime import open_service
from gasledger.service.site_check import check_site
from gasledger.storage.database import audit, sqlite
from gasledger.storage.database.clock import ClockView
from gasledger.storage.database.entries import parts_of
from gasledger.storage.database.store import Store
from gasledger.storage.events.alarms import open_alarms
from support import sites
from support.command import run
from support.field import until

ENTRY = {"path": "drop", "kind": "samples", "meter": sites.METER}
HEADER = "time,dp_kpa,pressure_mpa,temperature_c\n"


def rows(hour=7, seconds=60, values="25,0.7,10.25"):
    lines = sites.sample_lines(f"2026-03-02T{hour:02}:00Z", seconds, values=values)
    return HEADER + "\n".join([*lines, ""])


def refusals(store):
    alarms = open_alarms(store)
    return {a.subject: a.message for a in alarms if a.kind == "file-refused" and a.active}


class Drop:
    """A watched folder, with a clock that moves only when it is told to."""

    def __init__(self, root):
        self.root, self.path, self.time = root, root / "drop", 0.0
        self.path.mkdir()

    def start(self, changes=None, **keys):
        self.site = sites.write_site(self.root, {"folders.lab": ENTRY | keys} | (changes or {}))
        ledger = open_ledger(self.site, "test")
        self.store, self.watch = ledger.store, FolderWatch(ledger, lambda: self.time)
        return self

    def put(self, name, text):
        (self.path / name).write_text(text)

    def wait(self, settles=1):
        self.watch.look()
        self.time += 30 * settles
        self.watch.look()

    def imported(self, meter=sites.METER):
        parts = parts_of(self.store, meter, "samples", withdrawn_too=True)
        return [part.content["file"] for part in parts]

    def withdraw(self):
        (part,) = parts_of(self.store, sites.METER, "samples")
        run("withdraw", self.site, "--entry", part.entry, "--reason", "the wrong meter")


@pytest.fixture
def drop(tmp_path):
    return Drop(tmp_path).start()


def test_files_are_taken_once_when_settled_and_oldest_first(drop, monkeypatch):
    for name, hour in (("b.CSV", 7), ("a.csv", 8)):
        drop.put(name, rows(hour))
        os.utime(drop.path / name, (hour, hour))
    for name in ("~$a.csv", ".a.csv", "other.txt"):
        drop.put(name, "rubbish\n")
    (drop.path / "sub.csv").mkdir()
    drop.start(pattern="*.csv").wait(0.9)
    assert drop.imported() == []
    drop.wait()
    shutil.copy(drop.path / "a.csv", drop.path / "again.csv")
    drop.wait()
    monkeypatch.setattr(watch, "copy_whole", None)  # old files are not even read
    drop.start(pattern="*.csv").wait()
    assert drop.imported() == ["b.CSV", "a.csv"]
    assert len(audit.with_action(drop.store, "file-taken")) == 2
    assert refusals(drop.store) == {}
    assert len(list(drop.path.iterdir())) == 7


def test_a_number_cut_short_is_never_taken(drop):
    drop.put("a.csv", rows()[:-2])
    drop.put("a.csv.part", rows(9))
    drop.wait(PATIENCE - 1)
    assert refusals(drop.store) == {}
    drop.wait()
    assert "no line end" in refusals(drop.store)["lab/a.csv"]
    assert drop.imported() == []
    drop.put("a.csv", rows())
    drop.wait()
    assert (drop.imported(), refusals(drop.store)) == (["a.csv"], {})


def test_a_system_that_writes_no_last_line_end_gets_more_time(drop):
    drop.put("a.csv", rows()[:-1])
    drop.start(require_line_end=False).wait(PATIENCE - 1)
    assert drop.imported() == []
    drop.wait()
    assert drop.imported() == ["a.csv"]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux shows a file's writers")
def test_a_file_waits_for_its_writer(drop):
    with (drop.path / "a.csv").open("w") as file:
        print(rows(), file=file, flush=True)
        drop.wait(PATIENCE)
        assert "open for writing" in refusals(drop.store)["lab/a.csv"]
    drop.wait()
    assert (drop.imported(), refusals(drop.store)) == (["a.csv"], {})


def test_a_file_that_changes_while_it_is_copied_waits(drop, monkeypatch):
    def copy_and_change(source, target, copy=shutil.copyfileobj):
        copy(source, target)
        drop.put("a.csv", rows(seconds=120))

    drop.put("a.csv", rows())
    with monkeypatch.context() as patch:
        patch.setattr(shutil, "copyfileobj", copy_and_change)
        drop.wait()
    assert (drop.imported(), refusals(drop.store)) == ([], {})
    drop.wait()
    assert drop.imported() == ["a.csv"]


def test_a_file_may_grow_but_not_overwrite(drop):
    for text in (rows(), rows(seconds=120), rows(values="20,0.7,10")):
        drop.put("a.csv", text)
        drop.wait()
    assert drop.imported() == ["a.csv"] * 2
    assert "other values" in refusals(drop.store)["lab/a.csv"]


def test_what_was_withdrawn_stays_out(drop):
    drop.put("a.csv", rows())
    drop.wait()
    drop.withdraw()
    drop.put("b.csv", rows())
    drop.put("a.csv", rows(seconds=120))
    drop.start().wait()
    assert drop.imported() == ["a.csv"]
    assert list(refusals(drop.store)) == ["lab/a.csv"]
    assert "withdrawn" in refusals(drop.store)["lab/a.csv"]
    drop.put("a.csv", rows(values="20,0.7,10"))
    drop.wait()
    assert (drop.imported(), refusals(drop.store)) == (["a.csv"] * 2, {})


@pytest.mark.parametrize(("went_through", "kills"), [(True, 1), (False, 1), (False, 3)])
def test_a_kill_around_the_import(drop, monkeypatch, went_through, kills):
    def killed(*arguments, **named):
        if went_through:
            taking.import_samples(*arguments, **named)
        raise SystemExit

    drop.put("a.csv", rows())
    with monkeypatch.context() as patch:
        patch.setitem(taking.IMPORTERS, "samples", killed)
        for _ in range(kills):
            with pytest.raises(SystemExit):
                drop.start().wait()
    if went_through:
        drop.withdraw()
    if kills == taking.MOST_ATTEMPTS:
        drop.start().wait()
        assert "cut off 3 times" in refusals(drop.store)["lab/a.csv"]
    drop.start().wait()
    assert (drop.imported(), refusals(drop.store)) == (["a.csv"], {})
    assert len(audit.with_action(drop.store, "file-taken")) == 1


def test_bad_files_stop_no_other_and_their_alarms_outlast_a_restart(drop):
    drop.put("bad.csv", "rubbish\n")
    drop.put(os.fsdecode(b"\xe3\xe0\xe7.csv"), rows())
    os.mkfifo(drop.path / "pipe")
    (drop.path / "link").symlink_to("nowhere")
    drop.wait(PATIENCE)
    before = refusals(drop.store)
    assert drop.imported() == ["___.csv"]
    assert "bad.csv, line 1: found no known header" in before["lab/bad.csv"]
    assert "pipe" in before["lab/pipe"] and "No such file" in before["lab/link"]
    drop.start().wait(0)
    assert refusals(drop.store) == before
    shutil.rmtree(drop.path)
    drop.wait()
    assert "cannot read the folder" in refusals(drop.store)["lab"]
    drop.path.mkdir()
    drop.wait()
    assert refusals(drop.store) == {}


def test_many_bad_files_share_an_alarm(drop, monkeypatch):
    monkeypatch.setattr(folder_alarms, "MOST_NAMED", 2)
    for n in range(5):
        drop.put(f"{n}.csv", "rubbish\n")
    drop.wait()
    assert sorted(refusals(drop.store)) == ["lab (more files)", "lab/0.csv", "lab/1.csv"]


def test_a_busy_store_and_a_doubtful_clock_only_delay(drop, monkeypatch):
    monkeypatch.setattr(sqlite, "PATIENCE_S", 0)
    drop.put("a.csv", rows())
    drop.start()
    with Store(drop.store.folder).writing():
        drop.wait()
    with monkeypatch.context() as patch:
        patch.setattr(watch, "view_clock", lambda _: ClockView(0, 1, doubtful=True))
        drop.wait()
    assert (drop.imported(), refusals(drop.store)) == ([], {})
    drop.wait()
    assert drop.imported() == ["a.csv"]


def test_notes_reach_the_log_and_the_audit_log(drop, caplog, monkeypatch):
    monkeypatch.setattr(taking, "_log", logging.getLogger("taking"))
    drop.put("a.csv", rows().replace(",25,", ",Bad,", 1) + "Total,1,1,1\n")
    drop.wait()
    (line,) = audit.with_action(drop.store, "file-taken")
    for said in (" ".join(line["detail"]["notes"]), caplog.text):
        assert "left out the row 'Total'" in said and "'Bad'" in said


def test_records_of_many_meters_are_read_with_the_site_files_options(drop):
    header = "Node,time,dp_kpa,pressure_mpa,temperature_c,volume_m3\n"
    drop.put("hours.csv", header + "North,03/02/2026 10:00,25,0.7,10,3900\n")
    saved = {"known_as": "north", "records": {"date_order": "mdy", "stamp": "start"}}
    entry = {"path": "drop", "kind": "records", "meter_column": "Node"}
    drop.start({"m.imports": saved, "folders.lab": entry}).wait()
    (hour,) = sites.volumes(drop.site, "hour")
    assert (hour["start"], hour["volume_m3"]) == ("2026-03-02T10:00:00+02:00", pytest.approx(3900))


def test_one_file_for_two_meters_and_what_check_says(drop):
    drop.put("a.csv", rows())
    twin = sites.example_site()["meters"][sites.METER]
    for transmitter in twin["inputs"].values():
        del transmitter["source"]
    more = {"folders.twin": ENTRY | {"meter": "twin"}, "folders.gone": ENTRY | {"path": "gone"}}
    drop.start({"meters.twin": twin, "folders.own": ENTRY | {"path": "data"}} | more).wait()
    assert drop.imported() == drop.imported("twin") == ["a.csv"]
    warnings, notes = map(" ".join, check_site(load_site(drop.site)))
    assert "folder 'lab': 1 file(s)" in notes
    for said in ("'gone': cannot read", "store's own folder", "'lab', 'twin' read the same"):
        assert said in warnings


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"meter": "vks-3"}, "did you mean 'vks-2'"),
        ({"meter": None}, "'meter_column'"),
        ({"pattern": "*/*.csv"}, "sub-folder"),
    ],
)
def test_mistakes_in_the_site_file(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        load_site(sites.write_site(tmp_path, {"folders.lab": ENTRY | keys}))


def test_the_running_service_watches_and_follows_the_site_file(tmp_path):
    (drop := tmp_path / "drop").mkdir()
    entry = ENTRY | {"settle": "100 ms"}
    unpolled = {f"m.inputs.{name}.source": None for name in ("dp", "pressure", "temperature")}
    site = sites.write_site(tmp_path, unpolled | {"folders.lab": entry})

    async def scenario():
        async with open_service(load_site(site)) as service, service.polling():
            store = service.ledger.store
            (drop / "gas.csv").write_text("time,C1,N2\n2026-03-02T07:00Z,95,5\n")
            await until(lambda: "lab/gas.csv" in refusals(store), 60)
            sites.write_site(tmp_path, unpolled | {"folders.lab": entry | {"kind": "analyses"}})
            await until(lambda: not refusals(store), 60)
            assert len(parts_of(store, sites.METER, "analyses")) == 1
            return psutil.Process().children(recursive=True)

    earlier = psutil.Process().children(recursive=True)
    assert not [p for p in asyncio.run(scenario()) if p not in earlier and p.is_running()]
