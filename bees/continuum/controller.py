"""The step controller: how long a step to try, and whether to accept it.

A step's error estimate is the last Legendre coefficient of its polynomial in time. That has degree 5, so
the estimate grows as dt^5. The *error ratio* is the estimate over what is allowed, and a step of length
``dt * ratio^(-1/5)`` would just have met the tolerance. Safety factors and limits surround that rule.

The form is that of the predictive controller in E. Hairer and G. Wanner, Solving Ordinary Differential
Equations II, Section IV.8; SciPy's `Radau` has it as ``predict_factor``. The values of the constants are
empirical. They decide the cost of a solution, while its accuracy is checked apart, in `convergence`.
"""

from .problem import Problem
from .radau import METHOD

EXPONENT = -1 / METHOD.c.size
ERROR_SLACK = 10  # the estimate may be this many tolerances, as the terms left out are far smaller than it

# After an accepted step.
SAFETY = 0.85  # aim below the limit, since a rejection wastes a whole step
MAX_GROWTH = 3  # the next guess extrapolates this step's polynomial, which is good only so far
MIN_TREND = 0.5  # the smallest factor by which `next_step` extrapolates a shrinking ideal step
MIN_RATIO = 1e-12  # keeps the ideal step finite when the estimate is zero

# After a rejected one.
RETRY_SAFETY = 0.8  # more careful, since the rule has just failed
MIN_RETRY = 0.4  # also the factor when Newton's method fails, and the ratio is infinite
MAX_RETRY = 0.7  # also the factor when the error was fine, but an element's width reached zero
MESH_RETRY = 0.5  # the factor when the error in space was too large

# The transient after a change of mesh; see `is_remeshing_transient`.
TRANSIENT_PERSISTENCE = 0.8  # a true error would fall to MAX_RETRY^5 = 0.17 of itself, or less
MAX_TRANSIENT = 30  # a larger ratio is never put down to the transient
TRANSIENT_RATIO = 0.01  # replaces the ratio of a step accepted as a transient, so that the next one doubles

MAX_GROWTH_TIMES = 4  # the longest step above the critical k, in growth times of the peak

# The initial step, which is not a Radau step.
INITIAL_SAFETY = 0.2  # its error is never estimated, so it is kept well below the tolerance
LOOSEST_TOLERANCE = 1e-4  # a cap, since that error goes as dt^(3/2) only if the step is short
AFTER_INITIAL = 3  # the first Radau step is this many times shorter, as the edge still moves like sqrt(t)


def error_ratio(error: float, tolerance: float) -> float:
    """A step is accepted if this is at most 1."""
    return error / (ERROR_SLACK * tolerance)


def is_remeshing_transient(ratio: float, rejected_ratio: float) -> bool:
    """Whether to accept a step despite a ratio above 1, since shortening the step did not lower the ratio.

    A new mesh upsets the flux balance a little, and the edge jumps to restore it. That jump does not shrink
    with dt, so rejecting it would never end. It is recognised by this alone, not by a change of mesh.
    ``rejected_ratio`` is the ratio of the attempt just before, if that was rejected for its error in time
    alone. Otherwise it is infinite: a step with an inverted element may have any ratio, however small.
    """
    return max(TRANSIENT_PERSISTENCE * rejected_ratio, 1) < ratio < MAX_TRANSIENT


def retry_step(dt: float, ratio: float) -> float:
    """The length to try after a step of length dt was rejected."""
    factor = RETRY_SAFETY * ratio**EXPONENT
    return dt * min(max(factor, MIN_RETRY), MAX_RETRY)


def ideal_step(dt: float, ratio: float) -> float:
    """The length that an accepted step of length dt should have had."""
    return SAFETY * dt * (ratio + MIN_RATIO) ** EXPONENT


def next_step(dt: float, ideal: float, previous_ideal: float) -> float:
    """The length to try after an accepted step, from the `ideal_step` of it and of the one before.

    Ahead of a blow-up the ideal step keeps shrinking. The prediction follows that trend, or else every
    other step would be rejected.
    """
    prediction = ideal
    if ideal < previous_ideal:
        prediction *= max(ideal / previous_ideal, MIN_TREND)
    return min(prediction, MAX_GROWTH * dt)


def limit_step(dt: float, problem: Problem, peak: float) -> float:
    """Keep a step short enough to see an instability: a long implicit step damps the very mode that grows."""
    if problem.supercritical:
        return min(dt, MAX_GROWTH_TIMES * problem.growth_time(peak))
    return dt


def initial_fraction(tolerance: float) -> float:
    """The length of an initial step over the time scale of the solution. Its error goes as the 3/2 power."""
    return INITIAL_SAFETY * min(tolerance, LOOSEST_TOLERANCE) ** (2 / 3)
