"""The words of a notification, as plain text."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Literal, NamedTuple

from gasledger.config.site import Site

from .rules import RANKS, Item

Tone = Literal["info", "success", "warning", "failure"]

_LABELS = {
    "raised": "ALARM",
    "reminder": "STILL UNACKNOWLEDGED",
    "passed": "CAME AND WENT",
    "returned": "BACK TO NORMAL",
}
_COUNTED = {news: label.lower() for news, label in _LABELS.items()} | {"raised": "new"}
_MOST_IN_FULL = 5
_LONGEST_TITLE = 120
_ROOM_FOR_THE_COUNT = 60
# Chat services ping people for these, in plain text too.
_MENTION = re.compile(r"@(?=everyone|here|channel|all\b)|<(?=[@!#][\w&!^|]+>)", re.IGNORECASE)
# All but letters, digits, a few stops, and an underscore within a word.
_NOT_FOR_TITLES = re.compile(r"[^\w.,'-]|(?<![^\W_])_|_(?![^\W_])")
_WORD_JOINER = "\u2060"


class Notification(NamedTuple):
    title: str
    body: str
    tone: Tone


def alarm_message(site: Site, items: Sequence[Item], room: int) -> Notification:
    """`room` is the number of characters that the service takes. The worst alarms come first."""
    items = sorted(items, key=_urgency)
    news, entry = items[0]
    tone: Tone = "success"
    if entry.alarm.active:
        tone = "failure" if entry.alarm.priority == "high" else "warning"
    if len(items) == 1:
        title = f"{_LABELS[news]} {entry.alarm.kind}, {entry.alarm.subject}"
    else:
        counts = Counter(_COUNTED[item.news] for item in items)
        title = f"{len(items)} alarms, " + ", ".join(f"{n} {news}" for news, n in counts.items())
    title = _title(site, title)
    room -= len(title)
    body = "\n\n".join(_in_full(site, item) for item in items[:_MOST_IN_FULL])
    if len(items) > _MOST_IN_FULL or (len(items) > 1 and len(body) > room):
        body = _in_short(items, room)
    return Notification(title, body[:room], tone)


def trial_message(site: Site, route: str) -> Notification:
    body = _plain(f"This is a test of the route '{route}'. There is nothing to do.")
    return Notification(_title(site, "test message"), body, "info")


def _urgency(item: Item) -> tuple[bool, int, bool, int]:
    alarm = item.entry.alarm
    return not alarm.active, -RANKS[alarm.priority], item.news == "reminder", alarm.id


def _in_full(site: Site, item: Item) -> str:
    alarm, raises = item.entry.alarm, item.entry.raises
    lines = [_heading(item), alarm.message]
    if alarm.active:
        lines += [f"Cost: {alarm.cost}", f"To do: {alarm.action}"]
    history = f"Alarm {alarm.id}, raised {site.local_time(alarm.raised)}"
    if raises > 1:
        history += f"; it has come {raises} times since {site.local_time(item.entry.since)}"
    if alarm.acknowledged_by:
        history += f"; acknowledged by {alarm.acknowledged_by}"
    return "\n".join(map(_plain, [*lines, history + "."]))


def _in_short(items: Sequence[Item], room: int) -> str:
    counts = Counter((item.news, item.entry.alarm.kind) for item in items)
    lines = [f"{count} x {kind}: {_COUNTED[news]}" for (news, kind), count in counts.items()]
    lines.append("")
    room -= len("\n".join(lines)) + _ROOM_FOR_THE_COUNT
    for listed, item in enumerate(items):
        line = _plain(f"{_heading(item)}: {item.entry.alarm.message}")
        if (room := room - len(line) - 1) < 0:
            lines.append(f"... and {len(items) - listed} more; see the alarm list.")
            break
        lines.append(line)
    return "\n".join(lines)


def _heading(item: Item) -> str:
    alarm = item.entry.alarm
    where = alarm.subject if alarm.scope == "site" else f"{alarm.scope} {alarm.subject}"
    return f"{_LABELS[item.news]} {alarm.kind} ({alarm.priority}), {where}"


def _plain(line: str) -> str:
    """Apprise escapes a body for HTML and Markdown; these it leaves alone."""
    line = "".join(c if c.isprintable() else " " for c in line)
    return _MENTION.sub(lambda found: found[0] + _WORD_JOINER, line)


def _title(site: Site, text: str) -> str:
    """Apprise passes a title on unescaped, so it holds nothing that any markup could read."""
    parts = (" ".join(_NOT_FOR_TITLES.sub(" ", part).split()) for part in (site.name[:40], text))
    return ": ".join(parts)[:_LONGEST_TITLE]
