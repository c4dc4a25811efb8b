"""Measurements on a continuum swarm in one dimension as it collapses or spreads.

They take a result of `bees.collapse` or `bees.solve`: all of it as ``swarm``, or one time of it as ``now``.
Each applies the formula in its docstring to the times and nodes that it is given, in whatever order. A
parameter comes from a coordinate, as after `bees.join`, or else from the attrs. If the copies of ``start``
differ, as after ``xarray.concat``, the attrs may hold for one part only, and a measurement warns.

Besides the reasons that each gives, they raise ValueError if a variable is missing. Those that read the
density refuse one that is negative or infinite, has fewer than 3 nodes, or has d > 1. Those that follow a
collapse refuse fewer than 3 values of ``time_left``, and one that is repeated or not positive.

Examples
--------
>>> import bees
>>> from bees import fates
>>> model = bees.Model(k=4)
>>> swarm = fates.follow(model, bees.steady_state(model).rescaled(0.035), decades=24)
>>> print(f"{fates.final_width(swarm):.2e} {fates.estimated_final_width(model, 0.035):.1e}")
1.82e-04 2.2e-04
>>> print(f"{fates.limit(swarm, fates.births(swarm)):.2f} births per particle")
2.57 births per particle
"""

from collections.abc import Callable

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.integrate import cumulative_simpson
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from . import _checks
from ._checks import Floats, Ints
from .continuum import collapse, solve
from .model import Model
from .profile import Profile
from .results.densities import ACCURACY, Densities, densities, every_other, warn_of_legs
from .results.limits import extrapolate
from .results.variables import per_sample, require
from .theory import steady_state

SAMPLES_PER_DECADE = 10
CORE_NODES = 5  # the fewest from which a spline through every second one can estimate an error
HORIZON = 1e3  # how long `follow` waits for a collapse, in units of the start's half_width^2 / D


def follow(model: Model, start: Profile, decades: int, rtol: float = 1e-3) -> xr.Dataset:
    """A collapse sampled ten times a decade in T - t, from its start.

    Parameters
    ----------
    model : Model
    start : Profile
    decades : int
        By how many powers of ten T - t falls.
    rtol : float
        The accuracy, as in `bees.solve`.

    Returns
    -------
    Dataset
        The result of `bees.collapse` at those times.

    Raises
    ------
    ValueError
        If the swarm outlasts a thousand times the time to diffuse across its start.

    Examples
    --------
    >>> model = Model(k=4)
    >>> follow(model, steady_state(model).rescaled(0.035), decades=1).time_left.size
    11
    """
    _checks.instance("model", model, Model)
    _checks.instance("start", start, Profile)
    decades = _checks.integer("decades", decades)
    horizon = HORIZON * start.half_width**2 / model.D
    T = solve(model, start, horizon, rtol=rtol).blowup_time
    if np.isnan(T):
        raise ValueError(f"this swarm has not collapsed by t = {horizon:g}: start narrower")
    powers = np.arange(SAMPLES_PER_DECADE * decades + 1) / SAMPLES_PER_DECADE
    return collapse(model, start, T * 10 ** (-powers), rtol=rtol)


def local_exponent(swarm: xr.Dataset) -> Floats:
    """The slope of L against T - t on logarithmic axes.

    It is NaN at and beside a time at which L is NaN.

    Parameters
    ----------
    swarm : Dataset
        A collapse.

    Returns
    -------
    ndarray
        The slope at each time, of the parabola through that sample and its two neighbours.

    Raises
    ------
    ValueError
        If an L is not positive.

    Examples
    --------
    >>> s = np.logspace(0, -2, 3)
    >>> local_exponent(xr.Dataset({"L": ("time_left", s**0.5)}, {"time_left": s})).round(9).tolist()
    [0.5, 0.5, 0.5]
    """
    decades, order = _decades(swarm)
    return _exponents(decades, _widths(swarm)[order])[order.argsort()]


def decades_near(swarm: xr.Dataset, exponent: float, tolerance: float = 0.1) -> float:
    """For how many decades of T - t the `local_exponent` is near a value.

    The exponent is interpolated linearly between the samples, and where it is NaN it is not near.

    Parameters
    ----------
    swarm : Dataset
        A collapse, with a positive L.
    exponent : float
    tolerance : float
        How near, relative to ``exponent``.

    Examples
    --------
    >>> s = np.logspace(0, -5, 51)
    >>> round(decades_near(xr.Dataset({"L": ("time_left", s**0.5)}, {"time_left": s}), 0.5), 3)
    5.0
    """
    decades, order = _decades(swarm)
    exponents = _exponents(decades, _widths(swarm)[order])
    exponent, tolerance = _checks.positive("exponent", exponent), _checks.positive("tolerance", tolerance)
    fine, step = np.linspace(decades[0], decades[-1], 100_001, retstep=True)
    is_near = abs(np.interp(fine, decades, exponents) / exponent - 1) < tolerance
    return float(step * np.sum(is_near))


def limit(swarm: xr.Dataset, values: ArrayLike) -> float:
    """The value at blow-up of a history, to 2%, by Aitken's extrapolation.

    It fits ``limit + c (T - t)^p`` to the last sample and to those nearest to one and two decades before it,
    and judges the error by the same fit to earlier samples. A history that has settled to within its noise
    has its last value as its limit. A time at which the value is NaN is left out.

    Parameters
    ----------
    swarm : Dataset
        A collapse that spans at least two decades. Its times may be any distance apart.
    values : array_like
        One for each time, in the same order.

    Returns
    -------
    float
        The limit. It is 0 if it cannot be told from zero and is below a thousandth of the last value.

    Raises
    ------
    ValueError
        If the history diverges, oscillates or would have to change sign, or if it is too short or converges
        too slowly for an estimated error of 2%. No estimate can foresee a turn that has not yet begun.

    Examples
    --------
    >>> s = np.logspace(0, -4, 41)
    >>> swarm = xr.Dataset(coords={"time_left": s})
    >>> round(limit(swarm, 3 - s**0.25), 9)
    3.0
    >>> limit(swarm, -np.log(s))  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    ValueError: the history is not converging to within 2%: ...
    """
    decades, order = _decades(swarm)
    history = _checks.array("values", values)
    if history.shape != decades.shape:
        got = history.size if history.ndim < 2 else f"the shape {history.shape}"
        raise ValueError(f"values must have one entry for each of the {decades.size} times, got {got}")
    if np.isinf(history).any():
        raise ValueError("values must be finite or NaN, got an infinite one")
    own_times = getattr(values, "time_left", swarm.time_left)  # a DataArray has them
    if not _checks.same_times(own_times, swarm.time_left):
        raise ValueError("values must have the time_left of swarm, in the same order")

    is_known = ~np.isnan(history[order])
    decades, history = decades[is_known], history[order][is_known]
    if decades.size < 3:
        raise ValueError(f"values must have at least 3 times that are not NaN, got {decades.size}")
    if (span := decades[-1] - decades[0]) < 2 - 1e-9:
        raise ValueError(f"swarm must span at least two decades of time_left, got {span:.3g}")
    return extrapolate(decades, history)


def final_width(swarm: xr.Dataset) -> float:
    """L at blow-up, as the `limit` of its history, which says what is left out or refused.

    Examples
    --------
    >>> s = np.logspace(0, -4, 41)
    >>> round(final_width(xr.Dataset({"L": ("time_left", 2 + s**0.5)}, {"time_left": s})), 9)
    2.0
    """
    return limit(swarm, _widths(swarm))


def estimated_final_width(model: Model, L0: float) -> float:
    """The estimate of L at blow-up that the book derives.

    Parameters
    ----------
    model : Model
        With d = 1 and k > 3.
    L0 : float
        The half-width to which the steady shape is squeezed at the start.

    Examples
    --------
    >>> print(f"{estimated_final_width(Model(k=4), 0.035):.1e}")
    2.2e-04
    """
    if _checks.instance("model", model, Model).d != 1 or model.regime != "unstable":
        raise ValueError(f"the model must have d = 1 and k > 3, got {model}")
    n, steady = model.k - 1, steady_state(model).half_width
    if (L0 := _checks.positive("L0", L0)) > steady:
        raise ValueError(f"L0 must be at most the steady half-width {steady:.7g} to collapse, got {L0:g}")
    beta0 = n * model.alpha / 2 * (L0 / steady) ** (n - 2)  # the curvature of u^-n at the start

    def excess(log_L: float) -> float:
        """Zero where the final profile, with the curvature that it has at L, holds unit mass."""
        beta = 1 / (1 / beta0 + 8 * model.k / (n**2 * model.alpha) * (np.log(L0) - log_L))
        return (n - 2) * log_L - n * np.log((n - 2) / (2 * n)) - np.log(beta)

    narrowest = np.log(L0) - 600  # near the end of floating point
    return float(np.exp(brentq(excess, narrowest, np.log(L0))))


def core(now: xr.Dataset) -> CubicSpline:
    """``(peak / u)^(k-1) - 1`` as a function of x near the centre, where it is almost a parabola.

    ``peak`` is the variable of that name, so rescale it along with u. A node that is NaN is left out.

    Parameters
    ----------
    now : Dataset
        One time of a swarm that is even about the middle of its nodes.

    Returns
    -------
    scipy.interpolate.CubicSpline
        Through the nodes at which u is above a tenth of its largest value, within nine tenths of the way
        from the middle to the last node.

    Raises
    ------
    ValueError
        If the swarm is not even, or if those nodes are too few for an accuracy of 1%.

    Examples
    --------
    >>> x = np.linspace(-2, 2, 101)
    >>> now = xr.Dataset({"x": ("node", x), "u": ("node", 1 / (1 + x**2)), "peak": 1}, attrs={"k": 2})
    >>> core(now)(0.5).round(9).item()
    0.25
    """
    density = _one_time(densities("now", now, "peak", "k"))
    return _core("now", density.x[0], density.u[0], density.each("peak")[0], density.each("k")[0])


def core_width(swarm: xr.Dataset) -> Floats:
    """The largest distance from the middle at which the `core` is 1: there ``u^(k-1)`` has fallen by half.

    It has one value for each time, which is NaN if the density is NaN throughout.

    Raises
    ------
    ValueError
        If a time has no `core`, or its core does not reach 1.

    Examples
    --------
    >>> model = Model(k=4)
    >>> swarm = collapse(model, steady_state(model).rescaled(0.035), [1e-8, 1e-10], rtol=1e-3)
    >>> (core_width(swarm) < swarm.L.values / 2).tolist()
    [True, True]
    """
    density = densities("swarm", swarm, "peak", "k")
    widths = np.full(len(density.x), np.nan)
    rows = zip(density.x, density.u, density.each("peak"), density.each("k"), strict=True)
    for row, (x, u, peak, k) in enumerate(rows):
        if np.isnan(u).all():
            continue
        crossings = _core("swarm", x, u, peak, k).solve(1, extrapolate=False)
        if not crossings.size:
            raise ValueError(
                f"u^(k-1) does not fall by half within the core of swarm at time {row}: "
                "keep all the nodes, and select later times"
            )
        ends = x[~np.isnan(x + u)][[0, -1]]
        widths[row] = crossings.max() - ends.mean()
    return density.shaped(widths)


def misplaced(now: xr.Dataset, density: Callable[[Floats], Floats]) -> float:
    """The share of a swarm's mass that lies above a density: ``1 - integral(min(u, density)) / integral(u)``.

    If the density has unit mass, this is the total variation distance between the two. The integrals are by
    the trapezoidal rule over the nodes, and a NaN among these gives NaN.

    Parameters
    ----------
    now : Dataset
        One time of a swarm.
    density : callable
        A function of x, such as a `Profile`.

    Raises
    ------
    ValueError
        If the swarm has no mass, or too few nodes to give the integrals to 1% of its mass.

    Examples
    --------
    >>> now = xr.Dataset({"x": ("node", [-1, 0, 1]), "u": ("node", [0.5, 0.5, 0.5])})
    >>> misplaced(now, lambda x: 0.125)
    0.75
    """
    swarm = _one_time(densities("now", now))
    x = swarm.x[0]
    (mass,), (mass_error,) = swarm.integral(swarm.u)
    if np.isnan(mass):
        return np.nan
    if mass == 0:
        raise ValueError("now has no mass, so no share of it can be misplaced")
    cover = _checks.returned("density(x)", density(x))
    if cover.shape not in ((), x.shape) or np.isnan(cover).any():
        raise ValueError(f"density must return one number for each x, none NaN or masked, got {cover!r:.80}")
    (covered,), (covered_error,) = swarm.integral(np.minimum(swarm.u, cover))
    if (error := max(mass_error, covered_error) / mass) > ACCURACY:
        raise ValueError(_too_few("now", "nodes", "misplaced mass", error))
    return float(1 - covered / mass)


def birth_rate(swarm: xr.Dataset) -> Floats:
    """The births per particle and unit time, ``lam * integral(u^k)``, at each time.

    The integral is by the trapezoidal rule over the nodes, and a NaN among these gives NaN at that time.

    Raises
    ------
    ValueError
        If the nodes are too few for an accuracy of 1%.

    Examples
    --------
    >>> model = Model(k=1, lam=3)
    >>> birth_rate(solve(model, steady_state(model), [0, 1])).round(3).tolist()
    [3.0, 3.0]
    """
    density = densities("swarm", swarm, "k", "lam")
    rate, error = density.birth_rate()
    if (is_rough := error > ACCURACY * rate).any():
        raise ValueError(_too_few("swarm", "nodes", "birth rate", np.max(error[is_rough] / rate[is_rough])))
    return density.shaped(rate)


def births(swarm: xr.Dataset) -> Floats:
    """The births per particle since the earliest sample of a collapse, at each time.

    They are the integral of the `birth_rate` by Simpson's rule in ln(T - t), and are NaN after a NaN in it.

    Raises
    ------
    ValueError
        If the nodes or the times are too few for an accuracy of 1% of all the births.

    Examples
    --------
    >>> model = Model(k=4)
    >>> swarm = follow(model, steady_state(model).rescaled(0.035), decades=1)
    >>> births(swarm)[0].item(), bool(np.diff(births(swarm)).min() > 0)
    (0.0, True)
    """
    _, order = _decades(swarm, warn=False)
    density = densities("swarm", swarm, "k", "lam")
    if density.samples.dims != swarm.time_left.dims:
        raise ValueError(f"swarm must have one density for each time, got u along {swarm.u.dims}")
    rate, rate_error = (values[order] for values in density.birth_rate())
    time_left = swarm.time_left.values[order]
    # With clock = -ln(T - t), dt = (T - t) d(clock).
    clock, per_e_fold = -np.log(time_left), time_left * rate
    total = cumulative_simpson(per_e_fold, x=clock, initial=0)

    known = ~np.isnan(total)
    allowed = ACCURACY * abs(total[known][-1])
    error = np.trapezoid((time_left * rate_error)[known], clock[known])
    if error > allowed:
        raise ValueError(_too_few("swarm", "nodes", "births", ACCURACY * error / allowed))
    coarse = every_other(clock.size)
    rough = cumulative_simpson(per_e_fold[coarse], x=clock[coarse], initial=0)
    error = np.nanmax(abs(rough - total[coarse])) / 3  # as for a second-order rule, to be safe
    if error > allowed:
        raise ValueError(_too_few("swarm", "times", "births", ACCURACY * error / allowed))
    return total[order.argsort()]


def outflow(swarm: xr.Dataset) -> Floats:
    """The flux through both edges, ``D (u_x(-L) - u_x(L))``, at each time.

    Each slope is that of a polynomial through the outermost nodes. A NaN among the nodes gives NaN.

    Raises
    ------
    ValueError
        If u does not fall to zero at those nodes, or they do not give its slope to 1%. That is so late in a
        collapse, once the edge layer is little thicker than the rounding errors of x.

    Examples
    --------
    >>> model = Model(k=1, lam=3)
    >>> outflow(solve(model, steady_state(model), [0, 1])).round(3).tolist()
    [3.0, 3.0]
    """
    density = densities("swarm", swarm, "D")
    flux, error = density.outflow()
    if (wrong := np.flatnonzero(np.isinf(error) | (error > ACCURACY * abs(flux)))).size:
        raise ValueError(
            f"the nodes of swarm do not resolve its edge at time {wrong[0]}: keep all the nodes, and leave "
            "out a start with a jump and the end of a collapse"
        )
    return density.shaped(flux)


def _too_few(name: str, points: str, what: str, error: float) -> str:
    return f"{name} has too few {points} to give its {what}: the error would be about {error:.0%}"


def _decades(swarm: xr.Dataset, warn: bool = True) -> tuple[Floats, Ints]:
    """The decades of T - t in increasing order, towards the blow-up, and the indices that sort them so."""
    require("swarm", swarm, "collapse", "time_left")
    time_left = swarm.time_left.values
    if time_left.size < 3:
        raise ValueError(f"swarm must have at least 3 times, got {time_left.size}")
    if time_left.ndim > 1 or not (np.isfinite(time_left) & (time_left > 0)).all():
        raise ValueError(f"time_left must be a flat sequence of positive numbers, got {time_left!r:.80}")
    decades, order = np.unique(-np.log10(time_left), return_index=True)
    if order.size < time_left.size:
        raise ValueError("swarm has the same time_left twice: use swarm.drop_duplicates('time_left')")
    if warn:
        warn_of_legs("swarm", swarm)
    return decades, order


def _widths(swarm: xr.Dataset) -> Floats:
    require("swarm", swarm, "collapse", "time_left", "L")
    L = per_sample(swarm.L)
    if L.dims != swarm.time_left.dims:
        raise ValueError(f"swarm must have one L for each time, got L along {L.dims}")
    return L.values


def _exponents(decades: Floats, L: Floats) -> Floats:
    if (wrong := L[(L <= 0) | np.isinf(L)]).size:
        raise ValueError(f"swarm must have an L that is positive and finite, got {wrong[0]:g}")
    return np.gradient(np.log10(L), -decades, edge_order=2)


def _one_time(density: Densities) -> Densities:
    if density.samples.dims:
        dims = density.result.u.dims
        raise ValueError(f"now must have one time, selected with isel, got the dimensions {dims}")
    return density


def _core(name: str, x: Floats, u: Floats, peak: float, k: float) -> CubicSpline:
    """The `core` of one density. Its error is estimated from a spline through every second node."""
    is_known = ~np.isnan(x + u + peak)
    x, u = x[is_known], u[is_known]
    too_few = ValueError(f"{name} has too few nodes in its core to give its shape: keep all of them")
    if x.size < CORE_NODES:
        raise too_few
    offset = x - (x[0] + x[-1]) / 2
    has_even_nodes = np.allclose(offset, -offset[::-1], atol=1e-9 * offset[-1])
    if not (has_even_nodes and np.allclose(u, u[::-1], atol=1e-9 * u.max())):
        raise ValueError(f"{name} must be even in x, with the same nodes on both sides of its middle")

    inside = (u > u.max() / 10) & (abs(offset) < 0.9 * offset[-1])
    x, values = x[inside], (peak / u[inside]) ** (k - 1) - 1
    if x.size < CORE_NODES or (np.diff(x) == 0).any():
        raise too_few
    coarse = every_other(x.size)
    error = abs(CubicSpline(x[coarse], values[coarse])(x) - values) / 3
    if (error > ACCURACY * (1 + values)).any():
        raise too_few
    return CubicSpline(x, values)
