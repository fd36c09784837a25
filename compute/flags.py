"""Abnormal states of a sample. Stores hold these bits, so a bit never changes its meaning."""

from enum import IntFlag


class Flag(IntFlag):
    # The element's limits of use; the calculation goes on.
    PIPE_DIAMETER_LIMIT = 1 << 0
    BORE_LIMIT = 1 << 1
    BETA_LIMIT = 1 << 2
    REYNOLDS_LIMIT = 1 << 3
    PRESSURE_RATIO_LIMIT = 1 << 4
    ROUGHNESS_LIMIT = 1 << 5
    # The gas.
    OUTSIDE_FITTED_RANGE = 1 << 6
    OUTSIDE_MODEL_RANGE = 1 << 7
    WATER_SATURATED = 1 << 8
    NO_SOLUTION = 1 << 9  # the inputs are numbers, but no flow follows from them
    # The inputs.
    DP_ABOVE_RANGE = 1 << 10
    BELOW_CUTOFF = 1 << 11
    LOW_RANGE_DP = 1 << 12  # the low-range transmitter of a stacked pair was used
    INPUT_OUT_OF_RANGE = 1 << 13
    INPUT_FAILED = 1 << 14
    INPUT_FROZEN = 1 << 15
    INPUT_UNCERTAIN = 1 << 16
    INPUT_IN_CALIBRATION = 1 << 17
    INPUT_ON_CONSTANT = 1 << 18
    # Totals only.
    ESTIMATED = 1 << 19
    DEVICE_ARCHIVE = 1 << 20
    # One more limit of use: the standard gives no uncertainty for this installation.
    STRAIGHT_LENGTH_LIMIT = 1 << 21
    INPUT_EDITED = 1 << 22
    SUBSTITUTED = 1 << 23  # totals only
    # A record of means over an interval.
    RECORD = 1 << 24
    FROM_MEANS = 1 << 25  # it has no volume of the flow computer to correct
    VOLUME_UNLIKE_MEANS = 1 << 26


NOT_ABNORMAL = Flag.LOW_RANGE_DP | Flag.RECORD


def flag_names(bits: int) -> list[str]:
    """The set bits as users see them, such as "dp-above-range"."""
    return [name.lower().replace("_", "-") for name, f in Flag.__members__.items() if bits & f]
