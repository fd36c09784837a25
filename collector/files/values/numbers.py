"""Numbers as people write them, with one decimal mark for a whole file."""

import math
import re
from collections.abc import Iterable

from gasledger.collector.files.cells.source import TypedNumber, quoted
from gasledger.collector.files.options import DecimalMark
from gasledger.config.errors import InputError, Option

_SPELLINGS = str.maketrans(
    "０１２３４５６７８９．，－＋−–\xa0\u202f\u2009’", "0123456789.,-+--   '"
)
_MARKS: dict[DecimalMark, str] = {"point": ".", "comma": ","}
_PATTERNS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[ '{other}]\d{{3}})+)(?:[{own}]\d*)?|[{own}]\d+)"
        r"(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, own, other in (("point", ".", ","), ("comma", ",", "."))
}


def _tidied(text: str) -> str:
    text = text.translate(_SPELLINGS).strip().removeprefix("'")
    if text[:1] == "(" and text[-1] == ")":
        return "-" + text[1:-1]
    return "-" + text[:-1] if text.endswith("-") else text


def _marks_that_fit(text: str) -> list[DecimalMark]:
    return [mark for mark in _MARKS if _PATTERNS[mark].fullmatch(text)]


def is_number(text: str) -> bool:
    return bool(_marks_that_fit(_tidied(text.removesuffix("%"))))


class NumberReader:
    """Show it the file's numbers with `learn` until it is `settled`; then `read` them."""

    def __init__(self, mark: DecimalMark | None, comma_separated: bool) -> None:
        self.mark = mark
        self._comma_separated = comma_separated
        self._groups_thousands = mark is not None

    @property
    def settled(self) -> bool:
        return self.mark is not None

    def learn(self, texts: Iterable[str], below_thousand: bool = False) -> None:
        """A quantity that stays below a thousand has no mark but the decimal one."""
        for text in texts:
            both = "." in text and "," in text
            if (both or not self.mark) and not isinstance(text, TypedNumber):
                tidy = _tidied(text.removesuffix("%"))
                fitting = _marks_that_fit(tidy)
                if len(fitting) > 1 and (below_thousand or (self._comma_separated and "." in tidy)):
                    fitting = [mark for mark in fitting if _MARKS[mark] in tidy]
                if len(fitting) == 1:
                    self.mark = self.mark or fitting[0]
                    self._groups_thousands |= both

    def read(self, text: str, percent: bool = False) -> float:
        """NaN for what is no finite number. The caller adds the place to an error."""
        if text.endswith("%") and not percent:
            return math.nan
        bare = text.removesuffix("%")
        value = float(bare) if isinstance(text, TypedNumber) else self._written(bare)
        return value if math.isfinite(value) else math.nan

    def _written(self, text: str) -> float:
        tidy = _tidied(text)
        fitting = _marks_that_fit(tidy)
        if not fitting:
            return math.nan
        mark = self.mark or "point"
        if mark not in fitting:
            raise InputError(
                f"{quoted(text)} has a decimal {fitting[0]}, but the file is read with a decimal "
                f"{mark}; use one mark throughout, and check ",
                Option("decimal_mark"),
            )
        thousands = "," if mark == "point" else "."
        # Alone, 1.234 and 1,234 can each be read in two ways that differ a thousandfold.
        if len(fitting) == 2 and (
            (thousands in tidy and not self._groups_thousands) or ("." in tidy and not self.mark)
        ):
            raise InputError(
                f"{quoted(text)} may be {tidy.replace(',', '.')} or {re.sub('[.,]', '', tidy)}; "
                "give ",
                Option("decimal_mark", "point"),
                " or ",
                Option("decimal_mark", "comma"),
            )
        return float(re.sub(f"[ '{thousands}]", "", tidy).replace(",", "."))
