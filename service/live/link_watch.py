"""Tells a dead link from dead devices, so that a gateway with many meters is one alarm."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from gasledger.collector.readings import LinkHealth
from gasledger.config.field.wiring import Wiring

# A silent gateway fails its meters one timeout after another, which can take minutes.
_SILENT_IN_A_ROW = 3


class Silence(NamedTuple):
    """How a meter is not being heard."""

    inputs: frozenset[str]  # those without a reply in its last poll
    overdue_after: float | None  # in ms, if no poll has finished for that long


@dataclass
class _Link:
    answered: int  # when it last gave a reply
    meters: int = 0
    requests: int = 0
    replies: int = 0
    silent_since: dict[str, int] = field(default_factory=dict)
    is_down: bool = False
    last_alarmed: float = -float("inf")


class LinkWatch:
    """Times are Unix milliseconds."""

    def __init__(self, wiring: Wiring, started: int) -> None:
        self._wiring = wiring
        self._links = {name: _Link(started) for name in wiring.links}
        for meter in wiring.meters:
            for name in wiring.links_of(meter):
                self._links[name].meters += 1
        # Between two calls of a meter that is measured by its archive, its line may well be shut.
        needed = {name for name, link in self._links.items() if link.meters}
        needed |= {d.settings.link for d in wiring.devices.values() if not d.is_called}
        self._only_called = {device.settings.link for device in wiring.devices.values()} - needed

    def judge(
        self,
        health: Sequence[LinkHealth],
        silences: Mapping[str, Silence],
        alarmed: set[str],
        time: int,
    ) -> tuple[dict[str, str], set[str]]:
        """What is wrong with each link that is down, and the meters whose silence it explains."""
        silent_on: dict[str, dict[str, Silence]] = defaultdict(dict)
        for meter, silence in silences.items():
            for point in self._wiring.meters[meter].points:
                if silence.overdue_after or point.input in silence.inputs:
                    silent_on[point.link][meter] = silence
        down, explained = {}, set()
        for state in health:
            if (link := self._links.get(state.link)) is None or state.link in self._only_called:
                continue
            _update(link, state, silent_on.get(state.link, {}), time)
            if state.link in alarmed:
                link.last_alarmed = time
            if link.is_down:
                cause = state.last_error or "no device answers"
                down[state.link] = f"{link.meters} meter(s) are cut off: {cause}"
            # When a link is back, each demoted device still has to wait for its turn.
            retry = self._wiring.links[state.link].retry_interval
            for meter in link.silent_since:
                grace = 1000 * (retry + self._wiring.meters[meter].poll_interval)
                if link.is_down or time - link.last_alarmed <= grace:
                    explained.add(meter)
        return down, explained


def _update(link: _Link, state: LinkHealth, silent: Mapping[str, Silence], time: int) -> None:
    replies = state.requests - state.failures  # with one that is still awaited
    if state.requests < link.requests:  # the link was opened anew, with other settings
        link.replies = 0
    link.requests = state.requests
    has_answered = replies > link.replies and state.connected
    if has_answered:
        link.replies, link.answered = replies, time
    # A meter that is overdue while this link answers is waiting for another link.
    link.silent_since = {
        meter: link.silent_since.get(meter, time)
        for meter, silence in silent.items()
        if time - link.answered > (silence.overdue_after or -1)
    }
    unreachable = not state.connected and bool(state.last_error)
    if not link.meters:
        link.is_down = unreachable
    elif not link.silent_since:
        link.is_down = False
    else:
        # Once down it stays so until a reply: reconnecting must not restart the alarm's delay.
        link.is_down = (
            (link.is_down and not has_answered)
            or (len(link.silent_since) == link.meters and (link.meters > 1 or unreachable))
            or sum(at > link.answered for at in link.silent_since.values()) >= _SILENT_IN_A_ROW
        )
