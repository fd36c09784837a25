import re

from gasledger.config.alarm_kinds import KINDS
from support import ROOT


def test_the_operators_page_lists_every_kind_of_alarm_as_it_is():
    page = (ROOT / "docs" / "tasks" / "operator.md").read_text("utf-8")
    rows = re.findall(r"^\| `([a-z-]+)` \| (low|medium|high) \| (?:(\d+) s )?\|", page, re.M)
    listed = {kind: (priority, int(delay or 0)) for kind, priority, delay in rows}
    assert listed == {name: (kind.priority, kind.delay) for name, kind in KINDS.items()}
