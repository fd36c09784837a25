"""A site and its model, kept in step. Every command is followed by every check."""

import copy
import json
from collections import Counter
from datetime import datetime
from math import inf

import gasledger
from support.command import invoke, run, run_json
from support.sites import METER, assert_sound, example_site, write_site

from . import checks
from .books import MONTHS, Books, Outcome, group_totals, totals, without
from .checks import PERIODS, amounts, assert_adds_up, assert_same, departures
from .entries import FIRST_SETTINGS, Entries, Entry

METERS = ("east", "west")
BRIDGED_INTERVALS = 3
_CLOSED = "that month is closed"
_CHANGES = ["volume_change_m3", "energy_change_mj"]
_CHANGES += [f"billable_{name}" for name in _CHANGES]


class Machine:
    def __init__(self, folder, random, influx, database):
        self.folder, self.random, self.influx, self.database = folder, random, influx, database
        self.books = {meter: Books() for meter in METERS}
        self.written = {meter: dict(FIRST_SETTINGS) for meter in METERS}
        self.adopted = copy.deepcopy(self.written)
        self.groups = {"net": {"east": 1, "west": -1}}
        self.closed = {}  # by month: its entry, and the groups and monthly totals that it had
        self.shown = {}  # the latest listings, by meter or group and period
        self.revisions = {meter: {} for meter in METERS}
        self.log, self.seen = [], Counter()
        self._peeked = 0, None  # the length of the log, and the minutes shown then
        self.write_site_file()
        self.command("recalculate", self.path, "--reason", "makes the store")
        self.check(*METERS)

    def write_site_file(self):
        site = example_site()
        example = site["meters"].pop(METER)
        for unit, (meter, settings) in enumerate(self.written.items(), 1):
            section = site["meters"][meter] = copy.deepcopy(example) | {"name": meter}
            section["element"]["bore"] = f"{settings['bore']} mm"
            if value := settings["calorific_value"]:
                section["gas"]["calorific_value"] = f"{value} MJ/m3"
            for entry in section["inputs"].values():
                entry["source"]["unit_id"] = unit
        site["groups"] = copy.deepcopy(self.groups)
        site["storage"] = {"bridge_gaps": BRIDGED_INTERVALS}
        site["influxdb"] = {"url": self.influx.url, "database": self.database}
        self.path = write_site(self.folder, site=site)
        self.site = gasledger.load_site(self.path)
        self.log.append(f"site file: {self.written} {self.groups}")

    def entries(self, meter):
        """A copy to change, as the next command will find them."""
        standing, adopted = list(self.books[meter].entries.standing), self.adopted[meter]
        keys = {key: value for key, value in self.written[meter].items() if value != adopted[key]}
        # For a meter that has a volume they hold from today, long after the days in question.
        if keys and not self.books[meter].has_volume():
            standing.append(Entry("settings", -inf, inf, keys))
        return Entries(standing)

    def command(self, *arguments):
        """Gives its JSON, or else the message with which it refused."""
        result = invoke(*arguments, "--json")
        assert result.exit_code in (0, 2), result.output
        words = " ".join(map(str, arguments)).replace(f"{self.folder}/", "")
        self.log.append(f"{words} -> {result.stderr.strip() if result.exit_code else 'done'}")
        if "--dry-run" not in arguments:
            for meter, books in self.books.items():
                books.entries, self.adopted[meter] = self.entries(meter), dict(self.written[meter])
        if result.exit_code:
            return result.stderr
        answer = json.loads(result.stdout)
        answer = answer[0] if isinstance(answer, list) else answer
        self.log[-1] += f", entry {answer['entry']}"
        return answer

    def change(
        self, meter, arguments, entries, span, *, adjust, made=None, refused=None, how="recalculate"
    ):
        """Runs a command that should leave a meter with these entries, of which `made` is new.

        `refused` is part of the message, if it must refuse. `how` is "rebook" if it leaves the
        samples on record alone, and "follow" if it leaves a closed month due in place of refusing.
        """
        books, spans = self.books[meter], [span] if span else []
        outcome = Outcome(books, entries, spans, [] if how == "rebook" else spans)
        must_stop = not adjust and outcome.moves_closed(self.closed)
        may_stop = not adjust and outcome.may_move_closed(self.closed)
        if callable(refused):
            refused = refused(outcome)
        answer = self._previewed([*arguments, "--reason", "a step", *["--adjust"] * adjust])
        if isinstance(answer, str):
            is_closed = may_stop and how != "follow" and _CLOSED in answer
            assert is_closed or (refused and refused in answer), answer
            self.seen["refused: " + (_CLOSED if is_closed else refused)] += 1
            self.check()
            return
        assert not refused, f"not refused with '{refused}'"
        if answer.get("recalculation_due"):
            assert may_stop and how == "follow"
            months = [MONTHS[month] for month in self.closed]
            spans = without(spans, months)
            due = [*books.due, *without([span], spans)]
            books.due = without(due, spans)
            outcome = Outcome(books, entries, spans, spans)
            self.seen["left due"] += 1
        else:
            assert not must_stop, "a closed month's change went through"
        if "--entry" not in arguments:
            assert (answer["entry"] is None) == (made is None)
        if made:
            made.number = answer["entry"]
        outcome.book(self.closed, adjust, lambda *minute: self._is_shown(meter, *minute))
        report = answer.get("totals") or answer.get("recalculation", answer) or {}
        adjusted, before = report.get("adjusted_months", []), self.shown[meter, "gas-day"]
        assert adjust or not adjusted
        self.seen.update({"adjusted": len(adjusted), "edges stayed": bool(books.lagging)})
        self.check(meter, adjusted=adjusted)
        self._check_report(report, before, self.shown[meter, "gas-day"])

    def _previewed(self, arguments):
        if self.random.random() > 0.3:
            return self.command(*arguments)
        before = checks.contents(self.site.data_dir)
        foretold = self.command(*arguments, "--dry-run")
        assert checks.contents(self.site.data_dir) == before, "a dry run changed the store"
        answer = self.command(*arguments)
        assert _without_entry(foretold) == _without_entry(answer), "a dry run foretold otherwise"
        self.seen["dry run"] += 1
        return answer

    def _is_shown(self, meter, minute, figures):
        if self._peeked[0] != len(self.log):
            with checks.historian(self.site) as listed:
                self._peeked = len(self.log), listed(meter, "minute")
        frame = self._peeked[1]
        return not departures(frame[frame.index == minute], {minute: figures} if figures else {})

    def _check_report(self, report, before, after):
        days = {
            int(datetime.fromisoformat(day["start"]).timestamp()): [day[n] for n in _CHANGES]
            for day in report.get("gas_days", [])
        }
        for day in {*before.index, *after.index, *days}:
            said = days.get(day, 0.0)
            assert_adds_up(amounts(before, day), said, amounts(after, day), "the reported change")

    def check(self, *changed, adjusted=(), regrouped=False, thorough=False):
        """`changed` are the meters whose totals may have moved.

        Minutes take long, so the others' are left out unless it is thorough.
        """
        groups = {name for had in self.closed.values() for name in had["groups"]} | {*self.groups}
        wanted = [(name, period) for name in (*METERS, *sorted(groups)) for period in PERIODS]
        wanted = [(n, p) for n, p in wanted if thorough or p != "minute" or n in changed]
        with checks.historian(self.site) as listed:
            fresh = {key: listed(*key) for key in wanted}
        before, self.shown = self.shown, self.shown | fresh
        by_meter = {p: {m: totals(b.minutes, p) for m, b in self.books.items()} for p in PERIODS}
        for (name, period), frame in fresh.items():
            if not (name in changed or (name in groups and (changed or regrouped))):
                assert_same(before[name, period], frame, f"the untouched {period}s of {name}")
                continue
            if name in METERS:
                wrong = departures(frame, by_meter[period][name])
            else:
                parts = {m: self._members(name, m) for m in MONTHS}, by_meter, period
                wrong = departures(frame, group_totals(*parts), group_totals(*parts, signed=False))
            assert not wrong, f"the {period}s of {name}: {wrong}"
            for month in self.closed.keys() - adjusted:
                if name in METERS or (period != "minute" and name in self.closed[month]["groups"]):
                    old, new = (_within(f, month) for f in (before[name, period], frame))
                    assert_same(old, new, f"the closed {period}s of {name}")
        for meter in changed:
            self._check_adjustments(meter)
            self._check_revisions(meter)

    def _members(self, group, month):
        """A group that a closing did not know follows the site file."""
        frozen = self.closed[month]["groups"] if month in self.closed else {}
        return (self.groups | frozen).get(group, {})

    def _check_adjustments(self, meter):
        for month, had in self.closed.items():
            now = amounts(self.shown[meter, "month"], MONTHS[month][0])
            recorded = checks.adjustments(self.site.data_dir, meter, month)
            assert_adds_up(had["totals"][meter], recorded, now, f"the adjustments of {month}")

    def _check_revisions(self, meter):
        known = self.revisions[meter]
        newest = len(run_json("revisions", self.path, "--meter", meter)) + 1
        known[newest] = {period: self.shown[meter, period] for period in PERIODS}
        self._check_revision(meter, sorted(known)[-2:][0], ["hour"])

    def _check_revision(self, meter, number, periods=PERIODS):
        with checks.historian(self.site) as listed:
            for period in periods:
                frame = self.revisions[meter][number][period]
                what = f"the {period}s of revision {number} of {meter}"
                assert_same(frame, listed(meter, period, number), what)

    def check_all(self):
        self.check(regrouped=True, thorough=True)
        for meter, known in self.revisions.items():
            for number in known:
                self._check_revision(meter, number)
        assert_sound(self.path)
        self.check_influx()

    def check_influx(self):
        self.command("recalculate", self.path, "--to", "2000-01-01", "--reason", "reads the file")
        run("influx", "sync", self.path)
        self.log.append("influx sync")
        differences = self.influx.differences(self.site)
        assert not differences, differences


def _within(frame, month):
    """Without the text that names substitutes: one that moves no figure needs no adjustment."""
    start, end = MONTHS[month]
    return frame[(frame.index >= start) & (frame.index < end)].drop(columns="substitutions")


def _without_entry(answer):
    if isinstance(answer, str):
        return answer
    return {key: value for key, value in answer.items() if key not in ("entry", "dry_run")}
