import pytest

from gasledger.compute.volumes.calendar import BEGINNING, FOREVER
from gasledger.config.errors import InputError
from gasledger.config.spans import parse_span


def test_an_end_that_is_left_out_is_open():
    assert parse_span(None, "0", int) == (BEGINNING, 0)
    assert parse_span("0", None, int) == (0, FOREVER)


def test_only_a_program_may_ask_for_an_empty_span():
    for until in ("5", "4"):
        assert parse_span("5", until, int, may_be_empty=True) == (5, int(until))
        with pytest.raises(InputError, match="is not after"):
            parse_span("5", until, int)


def test_an_unreadable_end_is_named():
    def read(text):
        raise InputError(f"'{text}' is no time")

    with pytest.raises(InputError, match="'soon' is no time") as refusal:
        parse_span(None, "soon", read)
    assert refusal.value.options == ["to"]
