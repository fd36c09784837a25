"""The text of a cell that has a type, which is the same whatever format holds it."""

import math
import re
from datetime import datetime, time, timedelta
from decimal import Decimal

from .source import TypedNumber

_LITERALS = re.compile(r'"[^"]*"|\\.')


def is_percent_format(number_format: str) -> bool:
    return "%" in number_format and "%" in _LITERALS.sub("", number_format)


def cell_text(value: object, percent: bool = False) -> str:
    """With `percent`, the cell shows a hundred times the number that it holds."""
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value):
        if percent:
            return TypedNumber(f"{Decimal(repr(value)).scaleb(2):f}%")
        return TypedNumber(repr(int(value) if value % 1 == 0 and abs(value) < 1e16 else value))
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()  # a column of times may follow
    if isinstance(value, timedelta) and value == timedelta(days=1):
        return "24:00"
    return str(value).strip()
