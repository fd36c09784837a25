"""An operator's hand on an input: in calibration, or on a constant. The readings are kept."""

import logging

from gasledger.compute.volumes.calendar import FOREVER
from gasledger.config.errors import InputError
from gasledger.service.alarm_actions import set_alarm, settle
from gasledger.service.dating import present_moment
from gasledger.service.history.corrections import follow_timeline
from gasledger.service.history.input_repairs import dimension_of, value_in_range
from gasledger.service.ledger import Ledger, required_text
from gasledger.storage.database.clock import SLACK
from gasledger.storage.database.entries import entry_parts, parts_of
from gasledger.storage.database.store import now
from gasledger.storage.events import held_inputs
from gasledger.storage.events.alarms import open_alarms

_LONGEST_LIMIT_S = 366 * 86400
_MOST_NAMED = 5
_log = logging.getLogger(__name__)


def start_calibration(
    ledger: Ledger, meter: str, name: str, actor: str, reason: str, seconds: float | None = None
) -> int:
    """The input holds its last value until it is released, or for so long. Gives the entry."""
    dimension_of(meter, name, [ledger.site.spec(meter)])
    return _hold(
        ledger,
        held_inputs.Override(meter, name, "calibration", None, 0, actor, reason),
        None,
        seconds,
    )


def set_constant(
    ledger: Ledger,
    meter: str,
    name: str,
    quantity: str,
    actor: str,
    reason: str,
    seconds: float | None = None,
) -> int:
    """A pressure is given as the meter's transmitter would read it, gauge or absolute."""
    value = value_in_range(meter, name, quantity, [ledger.site.spec(meter)])
    hold = held_inputs.Override(meter, name, "constant", value, 0, actor, reason)
    return _hold(ledger, hold, quantity, seconds)


def release(ledger: Ledger, meter: str, name: str, actor: str) -> int:
    """Gives the entry."""
    store = ledger.store
    with store.writing():
        moment = _moment_said_if_later(ledger, meter)
        if not held_inputs.remove_override(store, meter, name, moment, actor):
            dimension_of(meter, name, [ledger.site.spec(meter)])
            raise InputError(f"the {name} input of '{meter}' is live already")
        follow_timeline(ledger, meter, moment, FOREVER, actor, f"the {name} input was released")
        show_long_holds(ledger)
        show_misdated_holds(ledger)
        for kind in ("input-held", "hold-misdated"):
            settle(ledger, kind, meter, actor)
        return parts_of(store, meter, "release")[-1].entry


def show_long_holds(ledger: Ledger) -> None:
    """The reminder. A hold with a time limit ends by itself, but may have been given a long one."""
    site, store = ledger.site, ledger.store
    since = now() - 1000 * site.alarm_kind("input-held").delay
    long: dict[str, list[str]] = {}
    for hold in held_inputs.overrides(store):
        if hold.time <= since and hold.meter in site.file.meters:
            state = "on a constant" if hold.mode == "constant" else "in calibration"
            said = f"The {hold.input} has been {state} since {site.local_time(hold.time)}"
            long.setdefault(hold.meter, []).append(f"{said} ({hold.actor}: {hold.reason}).")
    _alarm_only(ledger, "input-held", long)


def show_misdated_holds(ledger: Ledger) -> None:
    """The alarm for holds that the polls get at another time than the operator meant."""
    site, said = ledger.site, dict[str, list[str]]()
    for hold in held_inputs.misdated_holds(ledger.store):
        if hold.meter in site.file.meters:
            until = "on" if hold.end == FOREVER else f"to {site.local_time(hold.end)}"
            said.setdefault(hold.meter, []).append(
                f"Entry {hold.entry} holds the {hold.content['input']} from "
                f"{site.local_time(hold.start)} {until}."
            )
    cause = "That was dated by a later clock."
    named = {meter: [*sentences[-_MOST_NAMED:], cause] for meter, sentences in said.items()}
    _alarm_only(ledger, "hold-misdated", named)


def _alarm_only(ledger: Ledger, kind: str, sentences: dict[str, list[str]]) -> None:
    """Raises it for these meters, and ends it for the others."""
    alarmed = [alarm.subject for alarm in open_alarms(ledger.store) if alarm.kind == kind]
    for meter in dict.fromkeys([*alarmed, *sentences]):
        set_alarm(ledger, kind, meter, " ".join(sentences.get(meter, ())) or None)


def _hold(
    ledger: Ledger, hold: held_inputs.Override, quantity: str | None, seconds: float | None
) -> int:
    store, meter, reason = ledger.store, hold.meter, required_text(hold.reason, "a reason")
    if seconds is not None and not 1 <= seconds <= _LONGEST_LIMIT_S:
        raise InputError("a time limit lies between 1 s and 366 d")
    with store.writing():
        moment = _moment_said_if_later(ledger, meter)
        until = None if seconds is None else moment + round(1000 * seconds)
        hold = hold._replace(time=moment, until=until, reason=reason)
        detail = {"input": hold.input, "value": quantity, "reason": reason}
        detail |= {"until": ledger.site.local_time(until)} if until else {}
        entry = held_inputs.put_override(store, hold, detail)
        if entry_parts(store, entry)[0].content["value"] is None:
            _log.warning("The %s has had no good value for 6 hours, so this is a gap.", hold.input)
        follow_timeline(ledger, meter, moment, FOREVER, hold.actor, reason)
    return entry


def _moment_said_if_later(ledger: Ledger, meter: str) -> int:
    moment = present_moment(ledger.store, meter)
    if moment > now() + SLACK:
        _log.warning("The clock is behind, so this holds from %s.", ledger.site.local_time(moment))
    return moment
