"""The ways in which a vol surface moves. The functions take NumPy and JAX arrays alike."""

from typing import Any

SHAPES = ("skew", "term", "curvature", "hump", "ripple", "counter ripple")
_MONTH = 30 / 365
# This keeps the loading of an option that is about to expire below 3.
_EXTRA_TIME = 4 / 365
# In a crash the level falls off with this power of time, where on a quiet day the power is 0.5.
_CRASH_DAMPING = 0.1
# The wings steepen by this share of a large log rise in the level, until they are twice as steep.
# It was chosen on the crash of 2020, and also cuts the errors of February 2018 by a quarter.
_STEEPENING = 0.5
# A shape reaches no further than this many standard deviations from the money.
_REACH = 3.0
# The ripple's phase turns so many radians for a factor e in time, and a standard deviation.
_RIPPLE_IN_TIME, _RIPPLE_IN_STRIKE = 3.0, 2.5


def level_loadings(time: Any) -> tuple[Any, Any]:
    """Returns an expiry's share of a small log move in the 30-day vol, and of a large one."""
    ratio = (_MONTH + _EXTRA_TIME) / (time + _EXTRA_TIME)
    return ratio**0.5, ratio**_CRASH_DAMPING


def split_level(log_move: Any) -> tuple[Any, Any]:
    """Returns the parts of a log move in the 30-day vol that count as small, and as large."""
    small = log_move / (1 + log_move * log_move)
    return small, log_move - small


def steepness(large: Any) -> Any:
    """Returns the factor on a smile's wing after the large part of a move in the level."""
    return 1 + (_STEEPENING * large).clip(0, 1)


def shape_loadings(moneyness: Any, time: Any) -> list[Any]:
    """Returns the log move of an option's vol for one unit of each of `SHAPES`.

    Skew raises a 30-day put one standard deviation out by about 1. Term raises a 9-day option by 1,
    leaves a 30-day one, and lowers later ones. The two ripples together give each contract a move
    of its own that its close neighbours share.
    """
    arrays, weight = moneyness.__array_namespace__(), level_loadings(time)[0]
    near = moneyness / (1 + (moneyness / _REACH) ** 2) ** 0.5
    phase = _RIPPLE_IN_TIME * arrays.log(time + _EXTRA_TIME) + _RIPPLE_IN_STRIKE * near
    shapes = (
        -near,
        weight - 1,
        near**2 / 2,
        (weight - 1) ** 2,
        arrays.cos(phase),
        arrays.sin(phase),
    )
    return [weight * shape for shape in shapes]
