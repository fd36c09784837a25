"""A total as it is stored."""

from collections.abc import Iterable

import numpy as np

from gasledger.compute.volumes.totals import Totals

# Format 2. It is written out here, so that a change to the calculation's own TOTAL cannot
# change stores unnoticed: `as_blob` would refuse it.
_SUMS = (
    "volume", "mass", "energy", "covered", "flow_time", "dp", "pressure", "temperature",
    "uncertainty", "complete_uncertainty", "clock_error", "sampling_variance", "estimated_volume",
    "device_volume", "device_covered", "substituted_volume", "substituted_energy",
    "replaced_volume", "replaced_energy", "filled", "line_volume", "net_energy",
)  # fmt: skip
STORED_TOTAL = np.dtype(
    [("start", "<i8"), ("end", "<i8")]
    + [(name, "<f8") for name in _SUMS]
    + [(name, "<u4") for name in ("flags", "first_basis", "last_basis", "revision")]
)


def as_blob(totals: Totals) -> bytes:
    if totals.dtype != STORED_TOTAL:
        raise TypeError("totals no longer have the stored layout; that takes a new store format")
    return totals.tobytes()


def from_blobs(blobs: Iterable[bytes]) -> Totals:
    """Read-only."""
    return np.frombuffer(b"".join(blobs), STORED_TOTAL)
