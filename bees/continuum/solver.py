"""The public calls: follow a swarm to given times, or to given times before it blows up."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Floats
from ..model import ALPHA_C, Model, has_several_starts
from ..profile import Profile
from . import restart, sampling
from .convergence import converge
from .units import POINTS, ScaledSwarm

BYTES_PER_POINT = 24  # x and u in double precision, and one more such array while they are scaled


def solve(
    model: Model,
    start: Profile | xr.Dataset,
    times: ArrayLike,
    rtol: float = 1e-6,
    *,
    progress: bool | None = None,
    max_memory: float = _checks.MAX_MEMORY,
) -> xr.Dataset:
    """Solve ``u_t = D u'' + lam u^k`` on ``|x| < L(t)``, with u = 0 at the edges and unit mass.

    Parameters
    ----------
    model : Model
    start : Profile or xarray.Dataset
        The density at t = 0. It may have jumps, gaps and noise, and in one dimension need not be even.
        Or a result of `solve` or `collapse`, to go on from its latest time, with this model or another.
        The result may have been selected or joined along time, but needs all its nodes.
    times : float or sequence of float
        When to sample, in increasing order from the time of the start up. A first time that differs from
        it only by rounding is that time.
    rtol : float
        The relative accuracy of L, the peak and the blow-up time, from 1e-10 to 1e-2.
    progress : bool, optional
        Whether work longer than two seconds shows a bar. By default it does in a terminal or Jupyter.
    max_memory : float
        The bytes that the result may take.

    Returns
    -------
    xarray.Dataset
        Over the times reached: ``L(t)``, ``peak(t)``, ``centre(t)``, ``variance(t)``, and the density
        ``u(t, node)`` at the points ``x(t, node)``, which crowd where it varies fastest. For d > 1, x is
        the radius and the variance is the mean of its square. ``attrs["outcome"]`` is "reached",
        "blowup" or "interrupted"; ``attrs["blowup_time"]`` is NaN without a blow-up; and
        ``attrs["error"]`` is a safe estimate of the relative error: the difference from a solution at
        a looser tolerance, usually by a factor of twenty. It is at most ``5 * rtol``, and takes the start
        as exact.
        ``start(node)`` is the density at ``start_x(node)`` and ``attrs["start_time"]``.

    Raises
    ------
    AccuracyError
        If ``rtol`` is out of reach, as when a swarm lingers on an unstable steady state until rounding
        errors decide its fate.

    Examples
    --------
    >>> import bees
    >>> top_hat = bees.Profile.from_function(lambda x: 1, half_width=1)
    >>> swarm = bees.solve(bees.Model(k=1), top_hat, [0, 50])
    >>> swarm.L.round(5).values.tolist()
    [1.0, 1.5708]
    >>> bees.solve(bees.Model(k=1, lam=4), swarm, 100).L.round(5).item()
    0.7854
    """
    times = _checks.times(times)
    swarm, rtol = _prepare(model, start, times, rtol, max_memory)
    elapsed = _checks.elapsed(times, swarm.start_time, "t = {}, where start ends")
    if _checks.same_times(times[0], swarm.start_time):  # a step of one rounding error cannot be resolved
        elapsed[0] = 0

    attempt = partial(sampling.at_times, swarm, elapsed / swarm.time_unit, rtol)
    answer, attrs = converge(attempt, rtol, "solve", progress)
    return swarm.dataset(answer.meshes, "t", times, answer.blowup_time, attrs)


def collapse(
    model: Model,
    start: Profile | xr.Dataset,
    time_left: ArrayLike,
    rtol: float = 1e-6,
    *,
    progress: bool | None = None,
    max_memory: float = _checks.MAX_MEMORY,
) -> xr.Dataset:
    """Follow a swarm that blows up, and sample it at given times before the blow-up time T.

    Takes the arguments of `solve`, and returns its variables over ``time_left = T - t``. This can
    be far smaller than the rounding error of t. ``time_left`` may be in decreasing or increasing order.

    Raises
    ------
    ValueError
        If the swarm does not collapse, or does so in less than ``time_left``.

    Examples
    --------
    >>> import bees
    >>> model = bees.Model(k=4)
    >>> swarm = bees.collapse(model, bees.steady_state(model).rescaled(0.035), [1e-10, 1e-20])
    >>> print(f"T = {swarm.blowup_time:.4e}, L = {swarm.L[-1]:.3e}")
    T = 2.8522e-05, L = 1.946e-04
    """
    time_left = _checks.vector("time_left", time_left)
    _checks.positive("time_left", time_left.min())
    gaps = np.diff(time_left)
    if not (np.all(gaps < 0) or np.all(gaps > 0)):
        raise ValueError(f"time_left must be in strictly decreasing or increasing order, got {time_left}")
    swarm, rtol = _prepare(model, start, time_left, rtol, max_memory)
    if model.regime == "stable":
        raise ValueError(
            f"this swarm does not collapse: k = {_checks.shown(model.k)} is below {model.critical_k:g}"
        )
    if (model.regime, model.d) == ("critical", 1) and model.alpha <= ALPHA_C * (1 + 1e-14):
        alpha = _checks.shown(model.alpha)
        raise ValueError(f"this swarm does not collapse: lam / D = {alpha} is not above ALPHA_C")

    attempt = partial(sampling.before_blowup, swarm, time_left / swarm.time_unit, rtol)
    answer, attrs = converge(attempt, rtol, "collapse", progress)
    return swarm.dataset(answer.meshes, "time_left", time_left, answer.blowup_time, attrs)


def _prepare(
    model: Model, start: Profile | xr.Dataset, times: Floats, rtol: float, max_memory: float
) -> tuple[ScaledSwarm, float]:
    """Check the arguments that the two calls share. Return the scaled swarm, and rtol as a float."""
    _checks.instance("model", model, Model)
    rtol = _checks.between("rtol", rtol, 1e-10, 1e-2)
    limit = _checks.positive("max_memory", max_memory)
    _checks.memory("the output", BYTES_PER_POINT * POINTS * times.size, limit, "ask for fewer times")
    if isinstance(start, Profile):
        return ScaledSwarm(model, replace(start, d=model.d)), rtol
    if not isinstance(start, xr.Dataset):
        raise TypeError(f"start must be a Profile, or a result of solve or collapse, got {start!r:.80}")

    samples = restart.history(start, model.d)
    density, start_time, start_x = restart.latest(samples, model.d, rtol)
    if "time_left" in samples.dims and has_several_starts(start):
        _checks.warn_again(
            "start has differing copies of its own start, so the blowup_time in its attrs may not be that of "
            f"its last sample. The clock goes on from t = {start_time:g} all the same: to be sure of that, "
            "go on from the last collapse itself"
        )
    return ScaledSwarm(model, density, start_time, start_x), rtol
