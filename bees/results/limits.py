"""The limit of a history, by Aitken's delta-squared extrapolation, with an estimate of its error.

If a history approaches its limit as a power of T - t, then its changes in successive decades fall by a
constant ratio, and the rest of them sum as a geometric series. Three samples fix the ratio and the limit.

That gives a number for any history at all. So we also extrapolate from earlier samples, and watch the limit
drift. Let r be the ratio, and q the drift over the change of the history itself. We take as the error

    drift per decade / ((1 - r) (1 - q)).

That is exact, at large n, for a slow history whose change in decade n is c = n^-p. There 1 - r = p / n, so
Aitken adds c n / p, where the true remainder is c n / (p - 1); and his limit drifts by c / p, so q = 1 / p.
The history diverges if q >= 1, as ln ln(T - t) does. For a pure power of T - t the drift is 0.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from .._checks import Floats

MAX_ERROR = 0.02  # relative to the limit
ZERO = 1e-3  # a limit below this share of the last value, error included, cannot be told from zero
NOISE = 1e-6  # relative changes below this are the solver's, and say nothing about convergence
FAST = 0.9  # the largest ratio that does not magnify the noise of the changes more than tenfold
STEEPEST = 300  # the largest -ln(ratio) that is looked for
STEPS = 0.25, 0.5, 1, 2, 4  # in decades: short ones forget the start sooner, and long ones mind noise less

# Near its limit a history is mostly noise. It has arrived if its last two decades stay within SETTLED of its
# value, and it either rises and falls there or moves SLOWING times more slowly than it did on average.
SETTLED, SLOWING = 1e-3, 30

# If the limit drifts back towards the last value, the history converges faster than a power, or is about to
# turn round. Once that drift exceeds TURNING of the latest change, its error counts CAUTION times.
TURNING, CAUTION = 0.2, 10


class Estimate(NamedTuple):
    limit: float  # NaN if the three samples do not converge
    ratio: float  # of the changes in successive decades
    decade: float  # of the last of the three samples
    value: float  # there


def extrapolate(decades: Floats, values: Floats) -> float:
    """The limit of ``values`` as ``decades``, which must span at least two, goes on increasing."""
    chosen = _spaced(decades, 1.0, 3)
    estimate = _aitken(decades[chosen], values[chosen])
    limit, last, recent = estimate.limit, float(values[-1]), values[chosen[0] :]
    if np.ptp(recent) <= NOISE * abs(last):
        return limit if estimate.ratio < FAST else last

    # How far the values move against their overall trend, which is 0 if they are monotonic.
    backtrack = (abs(np.diff(recent)).sum() - abs(recent[-1] - recent[0])) / 2
    is_monotonic = backtrack <= NOISE * abs(last)
    error = _error(decades, values, estimate) if is_monotonic else np.inf
    changes_sign = limit * last < 0
    if error <= MAX_ERROR * abs(limit) and not changes_sign:
        return limit
    if abs(limit) + error <= ZERO * abs(last):
        return 0.0
    if np.ptp(recent) <= SETTLED * abs(last) and (
        not is_monotonic or _has_slowed(decades, values, chosen[0])
    ):
        return last

    if not is_monotonic:
        fault = "it rises and falls in its last two decades"
    elif np.isnan(limit):
        early, late = np.diff(values[chosen])
        fault = f"it changes by {early:.3g}, and then no more slowly, by {late:.3g}"
    elif values.size == 3:
        raise ValueError("swarm has too few times to show a limit: this far from one it needs at least 4")
    elif changes_sign:
        fault = f"its limit, {limit:.4g}, has the opposite sign to its last value"
    elif np.isinf(error):
        fault = f"its limit, {limit:.4g}, drifts as fast as the history itself"
    else:
        fault = f"its limit, {limit:.4g}, is uncertain by {error:.1g}. Follow more decades"
    raise ValueError(f"the history is not converging to within {MAX_ERROR:.0%}: {fault}")


def _has_slowed(decades: Floats, values: Floats, recent: int) -> bool:
    """Whether a history has moved far more slowly since the sample ``recent`` than it did on average."""
    recent_speed = np.ptp(values[recent:]) / (decades[-1] - decades[recent])
    return bool(SLOWING * recent_speed < np.ptp(values) / (decades[-1] - decades[0]))


def _error(decades: Floats, values: Floats, estimate: Estimate) -> float:
    """The error of an estimate, by whichever of the STEPS makes it least.

    Five samples, a step apart, give three limits in a row. The error is the distance from the estimate to the
    latest of these, plus the drift that is still to come.
    """
    if np.isnan(estimate.limit):
        return np.inf
    if values.size == 3:  # there is no earlier estimate, so the whole correction counts as the error
        return abs(estimate.limit - estimate.value) if estimate.ratio < FAST else np.inf
    errors = []
    for step in STEPS:
        chosen = _spaced(decades, min(step, np.ptp(decades) / 4), min(5, values.size))
        threes = [chosen[first : first + 3] for first in range(len(chosen) - 2)]
        *earlier, latest = (_aitken(decades[three], values[three]) for three in threes)
        # There are two earlier estimates if the samples allow, since one may agree by chance.
        drift_to_come = max(_drift_to_come(before, latest) for before in earlier)
        errors.append(abs(estimate.limit - latest.limit) + drift_to_come)
    return float(np.fmin.reduce([*errors, np.inf]))


def _drift_to_come(before: Estimate, latest: Estimate) -> float:
    """How much farther the estimates of the limit will move, judged by two of them."""
    drift, change = latest.limit - before.limit, latest.value - before.value
    if np.isnan(drift) or drift * change >= change**2:
        return np.inf
    geometric = abs(drift) / (latest.decade - before.decade) / (1 - latest.ratio)
    if drift / change < -TURNING:
        return CAUTION * geometric
    return geometric / (1 - max(drift / change, 0))


def _spaced(decades: Floats, step: float, count: int) -> list[int]:
    """The indices of so many samples, ending with the last, that are as nearly as may be ``step`` apart."""
    chosen = [decades.size - 1]
    for still_needed in range(count - 2, -1, -1):
        candidates = decades[still_needed : chosen[0]]
        chosen.insert(0, still_needed + int(abs(candidates - (decades[chosen[0]] - step)).argmin()))
    return chosen


def _aitken(decades: Floats, values: Floats) -> Estimate:
    """The curve ``limit + c * ratio**decade`` through three samples, which may be unevenly spaced."""
    early_span, late_span = np.diff(decades)
    early_change, late_change = np.diff(values)

    def excess(decay: float) -> float:
        """The late change over the early one that ``ratio = exp(-decay)`` gives, less the true one."""
        predicted = np.exp(-decay * early_span) * np.expm1(-decay * late_span) / np.expm1(-decay * early_span)
        return predicted - late_change / early_change

    if late_change == 0 and early_change != 0:
        return Estimate(values[-1], 0.0, decades[-1], values[-1])
    if early_change == 0 or not excess(NOISE) > 0 > excess(STEEPEST):
        return Estimate(np.nan, np.nan, decades[-1], values[-1])
    decay = brentq(excess, NOISE, STEEPEST, xtol=1e-16)
    remainder = late_change * np.exp(-decay * late_span) / -np.expm1(-decay * late_span)
    return Estimate(float(values[-1] + remainder), float(np.exp(-decay)), decades[-1], values[-1])
