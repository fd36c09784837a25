"""When a running total is short of its time."""

import numpy as np
from numpy.typing import NDArray

from gasledger.compute.volumes.calendar import MINUTE
from gasledger.compute.volumes.totals import Times, Totals

# Samples reach the totals within this time.
BOOKING_LAG = 2 * MINUTE
# For how long a record stands for the present, where the site file does not say.
USUAL_RECORD_AGE_S = 50 * 3600


def has_gaps(totals: Totals, moment: int | Times) -> NDArray[np.bool_]:
    """Of totals that may still be running; what is yet to be booked is no gap."""
    elapsed = (np.minimum(totals["end"], moment - BOOKING_LAG) - totals["start"]) / 1000
    return np.asarray(totals["covered"] < elapsed - 1)
