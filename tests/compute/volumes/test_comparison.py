import numpy as np
import pytest

from gasledger.compute.volumes.comparison import both_cover_the_period, device_difference_pct
from gasledger.compute.volumes.totals import TOTAL


@pytest.mark.parametrize(
    ("volume", "covered", "device_covered", "difference", "whole"),
    [
        (200, 3600, 3600, 1.5, True),
        (200, 3599.5, 3600, 1.5, True),
        (200, 1800, 1800, 1.5, False),
        (200, 3600, 1800, np.nan, False),
        (200, 3600, 0, np.nan, False),
        (0, 3600, 3600, np.nan, True),
        (0, 0, 0, np.nan, False),
    ],
)
def test_an_hour_in_which_the_device_counted_203(
    volume, covered, device_covered, difference, whole
):
    hour = np.zeros(1, TOTAL)
    hour["end"], hour["device_volume"] = 3_600_000, 203
    hour["volume"], hour["covered"], hour["device_covered"] = volume, covered, device_covered
    assert device_difference_pct(hour)[0] == pytest.approx(difference, nan_ok=True)
    assert both_cover_the_period(hour)[0] == whole
