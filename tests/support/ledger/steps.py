"""The steps of a sequence. Each draws a command, and says what it must do to the entries."""

import copy
from datetime import UTC, datetime
from math import inf

from support.sites import write_samples

from .books import MONTHS, Outcome
from .checks import amounts
from .draws import some_members, some_moment, some_rows, some_span, span_over
from .entries import REACH, Analysis, Conflict, Entry, Reading
from .flows import COMPONENTS, GASES
from .machine import BRIDGED_INTERVALS, METERS

_EDITS = {
    "dp": ("kPa", {"value": (0, 12), "scale": (0.9, 1.1), "offset": (-0.5, 1)}),
    "pressure": ("MPa", {"value": (0.8,), "scale": (1.05,), "offset": (-0.02,)}),
    "temperature": ("degC", {"value": (15,), "scale": (0.5,), "offset": (-2,)}),
}
_SETTINGS = {
    "bore": ("element.bore={} mm", (59.864, 55, 65.648)),
    "calorific_value": ("gas.calorific_value={} MJ/m3", (21, 22)),
}


def _iso(moment):
    return datetime.fromtimestamp(moment, UTC).isoformat()


def _options(meter, span):
    return ["--meter", meter, "--from", _iso(span[0]), "--to", _iso(span[1])]


def _added(entries, kind, span, what):
    entries.standing.append(Entry(kind, *span, what))
    return entries.standing[-1]


def _import_span(entry, adjust):
    """Whoever adjusts means the minutes between these readings and their neighbours too."""
    return entry.start - REACH * adjust, entry.end + REACH * adjust


def _in_conflict(entries, checked):
    try:
        entries.readings(checked)
    except Conflict:
        return True
    return False


def import_samples(machine, meter, adjust):
    random, entries = machine.random, machine.entries(meter)
    rows, interval = some_rows(random, entries.of("samples"))
    lines = [",".join(map(str, (_iso(time), *values))) for time, values in rows.items()]
    file = write_samples(machine.folder / f"samples-{len(machine.log)}.csv", lines)
    replaces, before = random.random() < 0.45, entries.readings()
    rows = {time: Reading(values, BRIDGED_INTERVALS * interval) for time, values in rows.items()}
    # The last row's millisecond belongs to the span.
    span = min(rows), max(rows) + 0.001
    made = _added(entries, "samples", span, {"rows": rows, "replaces": replaces})
    refused = "the store has other values" if _in_conflict(entries, [made]) else None
    span, after = _import_span(made, adjust), entries.readings()
    if {t: each[0] for t, each in before.items()} == {t: each[0] for t, each in after.items()}:
        entries, made, span = machine.entries(meter), None, None
        machine.seen["repeated import"] += not refused
    arguments = ["import", "samples", machine.path, file, "--meter", meter]
    arguments += ["--interval", f"{interval}s", *["--replace"] * replaces]
    terms = {"adjust": adjust, "made": made, "refused": refused, "how": "rebook"}
    machine.change(meter, arguments, entries, span, **terms)


def import_analyses(machine, meter, adjust):
    random, entries = machine.random, machine.entries(meter)
    in_force, waiting = entries.gases(), entries.held()
    known = [row.time for row in entries.analyses()]
    times = {
        random.choice(known) if known and random.random() < 0.3 else some_moment(random, 150)
        for _ in range(random.randint(1, 3))
    }
    given = {time: random.choice([*GASES, "light"]) for time in sorted(times)}
    if random.random() < 0.4:  # a laboratory's file that grows
        given = dict(sorted(({a.time: a.gas for a in entries.analyses()} | given).items()))
    replaces, refused, rows, taken = random.random() < 0.6, None, [], []
    for time, gas in given.items():
        new, old = Analysis(time, gas), in_force.get(time)
        is_waiting = time in waiting and waiting[time].gas == gas
        if old and old.gas == gas:
            new.repeats, new.held = True, old.held
        elif entries.was_struck(new) and not (replaces or is_waiting):
            continue
        elif old and not replaces:
            refused = "another analysis of this time"
        elif entries.is_implausible(new, taken[-1] if taken else None):
            new.held, new.repeats = True, is_waiting
            machine.seen["held"] += 1
        else:
            taken.append(new)
        rows.append(new)
    made = span = None
    if not all(row.repeats for row in rows):
        made = _added(entries, "analyses", (rows[0].time, rows[-1].time), {"rows": rows})
    if taken:
        span = taken[0].time, entries.next_analysis(taken[-1].time)
    lines = [",".join(map(str, (_iso(t), *GASES[gas].values()))) for t, gas in given.items()]
    file = machine.folder / f"analyses-{len(machine.log)}.csv"
    write_samples(file, lines, ",".join(["time", *COMPONENTS]))
    arguments = ["import", "analyses", machine.path, file, "--meter", meter]
    terms = {"adjust": adjust, "made": made, "refused": refused, "how": "follow"}
    machine.change(meter, arguments + ["--replace"] * replaces, entries, span, **terms)


def decide_on_analysis(machine, meter, adjust):
    random, entries = machine.random, machine.entries(meter)
    in_force, held = entries.gases(), entries.held()
    if not (in_force or held):
        return import_analyses(machine, meter, adjust)
    if held and random.random() < 0.6:
        command, kind, rows = "accept", "accepted", [held[time := random.choice(list(held))]]
        for later in held.values():
            if later.time > time and not entries.is_implausible(later, rows[-1]):
                rows.append(later)
    else:
        command, kind, time = "withdraw", "struck", random.choice([*in_force, *held])
        rows = [a for a in entries.analyses() if a.time == time]
        if first := held.get(time):
            later = rows[rows.index(first) + 1 :]
            rows = [first, *(a for a in later if a.repeats and a.gas == first.gas)]
    made = _added(entries, kind, (time, rows[-1].time), {"rows": rows})
    span = None if kind == "struck" and time in held else (time, entries.next_analysis(made.end))
    arguments = [command, machine.path, "--meter", meter, "--time", _iso(time)]
    return machine.change(meter, arguments, entries, span, adjust=adjust, made=made, how="follow")


def edit_input(machine, meter, adjust):
    random, entries = machine.random, machine.entries(meter)
    span, other = span_over(random, entries, "input")
    name = other.what["input"] if other else random.choice(("dp", *_EDITS))
    unit, choices = _EDITS[name]
    mode = random.choice([*choices, "discard"])
    amount = random.choice(choices.get(mode, [None]))
    unit = "" if mode == "scale" else "K" if (name, mode) == ("temperature", "offset") else unit
    option = "--discard" if mode == "discard" else f"--{mode}={amount}{unit}"
    made = _added(entries, "input", span, {"input": name, "mode": mode, "amount": amount})
    arguments = ["edit", machine.path, *_options(meter, span), "--input", name, option]
    machine.change(meter, arguments, entries, span, adjust=adjust, made=made)


def edit_setting(machine, meter, adjust):
    random, entries = machine.random, machine.entries(meter)
    span, _ = span_over(random, entries, "settings")
    form, choices = _SETTINGS[key := random.choice(list(_SETTINGS))]
    values = {key: random.choice(choices)}
    refused = "changes no setting" if entries.has_settings(values, *span) else None
    made = _added(entries, "settings", span, values)
    setting = form.format(values[key])
    arguments = ["edit", machine.path, *_options(meter, span), "--setting", setting]
    machine.change(meter, arguments, entries, span, adjust=adjust, made=made, refused=refused)


def write_setting(machine, meter, _):
    books, key = machine.books[meter], machine.random.choice(list(_SETTINGS))
    # Otherwise whatever command came next would change totals beside its own.
    if books.has_volume() or not books.samples:
        machine.written[meter][key] = machine.random.choice(_SETTINGS[key][1])
        machine.write_site_file()
        machine.check()


def apply_settings(machine, meter, adjust):
    if machine.random.random() < 0.5:
        write_setting(machine, meter, adjust)
    entries, span, made = machine.entries(meter), some_span(machine.random), None
    if not entries.has_settings(machine.written[meter], *span):
        made = _added(entries, "settings", span, dict(machine.written[meter]))
    arguments = ["recalculate", machine.path, *_options(meter, span), "--apply-settings"]
    machine.change(meter, arguments, entries, span, adjust=adjust, made=made)


def recalculate(machine, meter, adjust, span=None):
    span = span or machine.random.choice([some_span(machine.random), *MONTHS.values()])
    arguments = ["recalculate", machine.path, *_options(meter, span)]
    machine.change(meter, arguments, machine.entries(meter), span, adjust=adjust)


def substitute(machine, meter, adjust):
    random, entries = machine.random, machine.entries(meter)
    span, _ = span_over(random, entries, "substitute")
    volume = random.choice((None, None, 0, 500, 12345.6))
    made = _added(entries, "substitute", span, {"volume": volume})

    def refused(outcome):
        minutes = range(span[0] - span[0] % 60, span[1], 60)
        lacks = volume is None and outcome.substituted.isdisjoint(minutes)
        return "has no estimate" if lacks else None

    option = ["--accept", "estimate"] if volume is None else ["--volume", f"{volume}m3"]
    arguments = ["edit", machine.path, *_options(meter, span), *option]
    terms = {"adjust": adjust, "made": made, "refused": refused, "how": "rebook"}
    machine.change(meter, arguments, entries, span, **terms)


def withdraw(machine, meter, adjust):
    entries, terms = machine.entries(meter), {"adjust": adjust}
    if not (numbered := [entry for entry in entries.standing if entry.number]):
        return
    entries.standing.remove(gone := machine.random.choice(numbered))
    span = gone.start, gone.end
    if gone.kind == "samples":
        later = [e for e in entries.of("samples") if e.number > gone.number]
        later = [e for e in later if e.start < gone.end and e.end > gone.start]
        if gone.what["replaces"] and _in_conflict(entries, later):
            terms["refused"] = "withdraw that one first"
        span, terms["how"] = _import_span(gone, adjust), "rebook"
    elif gone.kind == "substitute":
        terms["how"] = "rebook"
    elif gone.kind in ("analyses", "accepted", "struck"):
        span = gone.start, entries.next_analysis(gone.end)
    machine.seen[f"withdraw {gone.kind}"] += 1
    arguments = ["withdraw", machine.path, "--entry", gone.number]
    machine.change(meter, arguments, entries, span, **terms)


def regroup(machine, *_):
    random = machine.random
    if "spare" in machine.groups and random.random() < 0.3:
        del machine.groups["spare"]
    else:
        machine.groups[random.choice(("net", "net", "spare"))] = some_members(random)
    machine.write_site_file()
    machine.check(regrouped=True)


def close_or_reopen(machine, *_):
    month = machine.random.choice(("2026-02", "2026-02", "2026-03"))
    if month not in machine.closed:
        answer = machine.command("close", machine.path, "--month", month)
        sums = {m: amounts(machine.shown[m, "month"], MONTHS[month][0]) for m in METERS}
        groups = copy.deepcopy(machine.groups)
        machine.closed[month] = {"entry": answer["entry"], "groups": groups, "totals": sums}
        machine.check()
    elif machine.random.random() < 0.4:
        _reopen(machine, month)


def _reopen(machine, month):
    """Its edges follow at once; what is due stays so until it is recalculated."""
    for meter, books in machine.books.items():
        if books.due and books.entries.of("substitute"):  # their energy may follow or stay
            recalculate(machine, meter, True, MONTHS[month])
    arguments = ["withdraw", machine.path, "--entry", machine.closed.pop(month)["entry"]]
    assert isinstance(machine.command(*arguments, "--adjust", "--reason", "reopened"), dict)
    for books in machine.books.values():
        Outcome(books, books.entries, [], []).book(machine.closed, False, None)
    machine.check(*METERS)
    for meter, books in machine.books.items():
        if books.due:
            recalculate(machine, meter, False, MONTHS[month])
    machine.seen["reopened"] += 1


def sync(machine, *_):
    machine.check_influx()


def catch_up(machine):
    """Afterwards nothing lags, so the totals are those of the standing entries alone."""
    for meter, books in machine.books.items():
        arguments = ["recalculate", machine.path, "--meter", meter]
        machine.change(meter, arguments, machine.entries(meter), (-inf, inf), adjust=True)
        assert not (books.lagging or books.due)


WEIGHTS = {
    import_samples: 5,
    import_analyses: 3,
    decide_on_analysis: 2,
    edit_input: 5,
    edit_setting: 2,
    write_setting: 1,
    apply_settings: 1,
    recalculate: 1,
    substitute: 4,
    withdraw: 5,
    regroup: 2,
    close_or_reopen: 2,
    sync: 1,
}
