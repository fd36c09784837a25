"""A span of time that a user asks for. It includes its start and excludes its end."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

from gasledger.compute.volumes.calendar import BEGINNING, FOREVER

from .errors import InputError, Option

Written = TypeVar("Written")


class Span(NamedTuple):
    start: int
    end: int


def parse_span(
    since: Written | None,
    until: Written | None,
    read_time: Callable[[Written], int],
    *,
    may_be_empty: bool = False,
) -> Span:
    """An end that is left out is open.

    A person who gives one date for both ends means that day, so an empty span is refused. A
    program that asks for what is new since its last look may well come to one.
    """

    def read(written: Written | None, option: str, open_end: int) -> int:
        try:
            return open_end if written is None else read_time(written)
        except InputError as error:
            raise InputError(Option(option), ": ", error) from None

    start, end = read(since, "from", BEGINNING), read(until, "to", FOREVER)
    if start >= end and not may_be_empty:
        raise InputError(f"the end, {until}, is not after the start, {since}")
    return Span(start, end)
