"""Headers of several rows, as every reader of tables gets them."""

import pytest

from gasledger.collector.files.cells.source import Line
from gasledger.collector.files.tables.columns import header_at


@pytest.mark.parametrize(
    ("text", "position", "titles"),
    [
        ("Time;Line 1;\n;dp, kPa;p, bar", 1, ["Time", "dp, kPa", "p, bar"]),
        ("Time;Pressure;Line 1\n;bar g;dp, kPa", 1, ["Time", "Pressure (bar g)", "dp, kPa"]),
        ("Time;Volume;\n;line;base", 0, ["Time", "Volume (line)", "Volume (base)"]),
        ("Hourly report\n;dp;p", 1, ["", "dp", "p"]),
        ("Station:;North\n;dp;p", 1, ["", "dp", "p"]),
    ],
)
def test_merged_cells_head_their_columns_and_titles_do_not(text, position, titles):
    lines = [*text.splitlines(), "2026-03-10 07:00;12;7"]
    rows = [Line(n, line.split(";")) for n, line in enumerate(lines, 1)]
    assert header_at(rows, position).titles == titles
