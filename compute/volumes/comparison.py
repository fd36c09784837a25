"""When our volume and the flow computer's can be compared, and by how much they then differ."""

import numpy as np
from numpy.typing import NDArray

from gasledger.compute.flags import Flag

from .totals import Totals, Values

# The flow computer knows nothing of an input that is held or edited here.
HELD_INPUT = Flag.INPUT_IN_CALIBRATION | Flag.INPUT_ON_CONSTANT | Flag.INPUT_EDITED
_SAME_COVERAGE = 1e-3
_UNCOVERED_S = 1.0


def device_difference_pct(totals: Totals) -> Values:
    """The device's volume above ours; NaN unless we have one, and both cover equally long."""
    with np.errstate(all="ignore"):
        same_time = np.abs(totals["device_covered"] / totals["covered"] - 1) < _SAME_COVERAGE
        difference = 100 * (totals["device_volume"] / totals["volume"] - 1)
    return np.where(same_time & (totals["volume"] > 0), difference, np.nan)


def both_cover_the_period(totals: Totals) -> NDArray[np.bool_]:
    """Equal lengths may still be different times, so reports and alarms also ask for this."""
    seconds = (totals["end"] - totals["start"]) / 1000
    covered = np.minimum(totals["covered"], totals["device_covered"])
    return np.asarray(covered >= seconds - _UNCOVERED_S)
