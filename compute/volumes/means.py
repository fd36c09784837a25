"""The flow over an interval of which only means are known, as in a flow computer's archive."""

import numpy as np

from gasledger.compute.arrays import Array

# A swinging flow gives less than its mean dp suggests, and no flow gives much more.
_LEAST_SHARE_OF_MEANS, _MOST_SHARE_OF_MEANS = 0.7, 1.1


def corrected_flow(device_flow: Array, at_means: Array, device_at_means: Array) -> Array:
    """The flow computer's mean flow, put right for the true gas and settings.

        q = q_device·q(means, true gas and settings)/q(means, the device's gas and settings)

    The device has summed the flow from second to second, which the means cannot give back. The
    ratio hardly depends on the dp, so that of the means serves for the whole interval.

    Units: any one unit of flow.
    Limits: the device's flow at the means is above zero.
    Source: gasledger's own. The value below is worked separately.

    >>> corrected_flow(np.array([930.0]), np.array([1010.0]), np.array([1000.0])).tolist()
    [939.3]
    """
    return np.asarray(device_flow * at_means / device_at_means)


def swing_error_pct(dp: Array, top: float) -> Array:
    """By how much the flow of a mean dp is too high, if the dp swings as far as its range allows.

        e = 100·(3·a·√m/((m + a)^1.5 − (m − a)^1.5) − 1)        a = min(m, top − m)

    m is the mean, and the dp is spread evenly from m − a to m + a.

    Units: %; the dp and the top of its range in one unit.
    Limits: a flow that stops and starts within its flow time can be further off.
    Source: gasledger's own. From zero to twice the mean it is 3/2^1.5 − 1:

    >>> swing_error_pct(np.array([10.0, 25.0]), 25).round(3).tolist()
    [6.066, 0.0]
    """
    with np.errstate(all="ignore"):
        swing = np.minimum(dp, top - dp)
        mean_root = ((dp + swing) ** 1.5 - (dp - swing) ** 1.5) / (3 * swing)
        return np.where(swing > 1e-4 * top, 100 * (np.sqrt(dp) / mean_root - 1), 0.0)


def is_unlike_means(device_flow: Array, from_means: Array) -> Array:
    """Whether a device's flow is further from that of its own means than a swing explains."""
    least, most = (share * from_means for share in (_LEAST_SHARE_OF_MEANS, _MOST_SHARE_OF_MEANS))
    return np.asarray((device_flow < least) | (device_flow > most))
