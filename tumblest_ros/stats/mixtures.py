"""One covariance for errors that come from any of several hypotheses."""

from scipy.special import chdtri

# The chance that is left outside a stated region.
_OUTSIDE = 0.05
# A hypothesis with more than the first chance has at least the second weight, which puts it within about three sigmas.
RULED_OUT, _LEAST_WEIGHT = 0.005, 0.1


def covering_weight(chance: float) -> float:
    """The share of an unlikely hypothesis's mean square error to state, so that the 95 % region holds.

    Its chance alone gives the right mean square, but leaves it many sigmas off where it is true.
    """
    if chance < RULED_OUT:
        return chance
    held = chdtri(3, min(_OUTSIDE / chance, 1.0)) / chdtri(3, _OUTSIDE)
    return max(chance, float(held), _LEAST_WEIGHT)
