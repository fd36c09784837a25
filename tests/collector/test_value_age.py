"""What a value's own time does to its quality."""

import math

import pytest

from gasledger.collector.value_age import AgeCheck
from gasledger.config.field.quality import Quality

GOOD, STALE, UNCERTAIN = Quality.GOOD, Quality.STALE, Quality.UNCERTAIN


@pytest.mark.parametrize(
    ("own_times", "expected"),
    [
        pytest.param([0, 6, 12, 18], [GOOD] * 4, id="fresh"),
        pytest.param([-10, -4, 2, 8], [GOOD] * 4, id="at the limit"),
        pytest.param([0, 0, 0, 18], [GOOD, GOOD, STALE, GOOD], id="stands still, then goes on"),
        pytest.param([-99] * 4, [STALE] * 4, id="old from the start"),
        pytest.param([-99, -93, -87, -81], [STALE] + [UNCERTAIN] * 3, id="its clock is behind"),
        pytest.param([99, 105, 111, 117], [UNCERTAIN] * 4, id="its clock is ahead"),
        pytest.param([99] * 4, [UNCERTAIN, UNCERTAIN, STALE, STALE], id="ahead and standing"),
        pytest.param([0, 6, -3588, -3582], [GOOD, GOOD, UNCERTAIN, UNCERTAIN], id="a clock is set"),
    ],
)
def test_polls_six_seconds_apart_with_a_limit_of_ten(own_times, expected):
    check = AgeCheck(10)
    judged = [
        check.judge((1.5, GOOD, "", "", 1000 * own), 6000 * poll, 6.0 * poll)
        for poll, own in enumerate(own_times)
    ]
    assert [quality for _, quality, _, _ in judged] == expected
    for value, quality, cause, _ in judged:
        assert math.isnan(value) == (quality == STALE)
        assert bool(cause) == (quality != GOOD)


def test_a_fault_keeps_its_own_cause():
    sample = (math.nan, Quality.DEVICE_FAULT, "sensor failure", "", 0)
    assert AgeCheck(10).judge(sample, 99_000, 0)[1:3] == (Quality.DEVICE_FAULT, "sensor failure")
