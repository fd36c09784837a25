"""Headers of several rows. A merged cell has its text in its first row and column alone."""

from gasledger.collector.files.cells.source import Line
from gasledger.collector.files.values.headers import header_unit, take_pressure_kind, words
from gasledger.config.units import UNITS


def is_upper_tier(upper: Line, line: Line, first: Line) -> bool:
    """Unlike a title, it heads a column that `line` leaves without a name. `first` is data."""
    filled = [n for n, cell in enumerate(upper.cells) if cell]
    is_title = len(filled) < 2 or any(upper.cell(n).endswith(":") for n in filled)
    if is_title and filled[:1] == [0]:
        return False
    return any(first.cell(n) and (not line.cell(n) or _is_unit(line.cell(n))) for n in filled)


def under_upper_tier(upper: Line, line: Line) -> tuple[list[str], Line]:
    """The titles, and what is left of the upper row: the headings of named columns."""
    titles, left, group = [], list(upper.cells), ""
    for n in range(max(len(upper.cells), len(line.cells))):
        title, group = line.cell(n), upper.cell(n) or group
        if not title:
            title, group = upper.cell(n), ""
        elif group and _is_unit(title):
            title = f"{group} ({title})"
        if upper.cell(n) and title != line.cell(n):
            left[n] = ""
        titles.append(title)
    return titles, Line(upper.number, left)


def over_lower_tier(titles: list[str], lower: Line) -> list[str]:
    """With the units or the kinds, such as "Net" and "Gross", from the row below."""
    joined, group = [], ""
    for n in range(max(len(titles), len(lower.cells))):
        own, unit = titles[n] if n < len(titles) else "", words(lower.cell(n))
        group = (own or group) if unit else ""
        is_new = group and words(group)[-len(unit) :] != unit
        joined.append(f"{group} ({lower.cell(n)})" if is_new else own)
    return joined


def _is_unit(text: str) -> bool:
    """A letter alone is more likely a name, such as T or H."""
    parts = words(text)
    if len(text) < 2 and text != "%":
        return False
    spellings = (parts, take_pressure_kind(parts)[0])
    return any(header_unit(own, dimension) for own in spellings for dimension in UNITS)
