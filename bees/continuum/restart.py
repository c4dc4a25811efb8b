"""A result as a start: a spline through its latest samples, checked against the moments that it records.

The result may have been selected, reordered or joined, so nothing is assumed of its order or its shape.
"""

import numpy as np
import xarray as xr
from scipy.interpolate import PPoly, make_interp_spline

from .._checks import Floats
from ..model import check_result
from ..profile import Profile
from .mesh import mirrored
from .problem import AccuracyError
from .units import POINTS

DEGREES = 7, 5, 3, 1  # a high one suits a smooth density, and a low one does not ring at a steep front
EDGE_ROUNDING = 1e-11  # rounding garbles the points that are nearer to the edge than this fraction of L
SAME_SWARM = 10  # in units of `accuracy`: two solutions that differ by more are not of the same swarm
MOMENTS = ["L", "peak", "centre", "variance"]


def history(result: xr.Dataset, d: int) -> xr.Dataset:
    """The densities of a result along its clock, which is t or time_left, from the earliest to the latest."""
    if "births" in result:
        raise ValueError(
            "start is a result of a simulator, whose runs are not one density: "
            "pass their mean at one time through Profile.from_samples, whose clock starts at 0"
        )
    clock = "time_left" if "time_left" in result.variables else "t"
    names = ["x", "u", *MOMENTS]
    needed_attrs = ["blowup_time"] if clock == "time_left" else []
    check_result(result, "solve or collapse", d, [clock, *names], *needed_attrs)

    times = result[clock].variable
    if not times.size:
        outcome = result.attrs.get("outcome")
        raise ValueError(f"start has no time to go on from: it ended in {outcome!r} before the first")
    if times.ndim > 1 or not np.isfinite(times.values).all():
        raise ValueError(f"start must have one finite {clock} for each density, got {times.values!r:.80}")

    samples = xr.Dataset({name: result[name].variable for name in names}, attrs=result.attrs)
    if times.dims and times.dims != (clock,):  # joined along a dimension of another name
        samples = samples.rename_dims({times.dims[0]: clock})
    if clock not in samples.dims:
        samples = samples.expand_dims(clock)
    samples = samples.assign_coords({clock: times.values.ravel()})
    order = times.values.ravel().argsort(kind="stable")
    if clock == "time_left":
        order = order[::-1]
    if "rtol" in result.coords:  # bees.join keeps that of each leg
        samples.attrs["rtol"] = float(np.broadcast_to(result.rtol, order.shape)[order[-1]])
    return samples.isel({clock: order})


def accuracy(samples: xr.Dataset, rtol: float) -> float:
    """The accuracy to demand of a start: rtol, or the rtol of the result it comes from if that is looser."""
    return max(rtol, samples.attrs.get("rtol", 0))


def latest(samples: xr.Dataset, d: int, rtol: float) -> tuple[Profile, float, Floats]:
    """The last density of a `history`, its time, and the points at which it was sampled."""
    clock = "t" if "t" in samples.dims else "time_left"
    reading = samples[clock].values[-1]  # the last value of t, or of time_left
    t = float(reading if clock == "t" else max(samples.attrs["blowup_time"] - reading, 0))
    if not np.isfinite(t):
        raise ValueError("start has a time_left but no blow-up time to count it from")
    last = _one_density(samples.isel({clock: -1}), d)

    # A join can hold a time twice, as the end of one leg and the start of the next.
    for i in np.flatnonzero(samples[clock].values == reading)[:-1]:
        twin = _one_density(samples.isel({clock: i}), d)
        L, peak, centre, variance = (twin[name].item() for name in MOMENTS)
        if _misfit(L, peak, centre, variance, last) > SAME_SWARM * accuracy(samples, rtol):
            raise ValueError(
                f"start holds different swarms at its last time, {clock} = {reading:g}: select one with isel"
            )
    return _fit(last, t, d, rtol), t, last.x.values


def _one_density(sample: xr.Dataset, d: int) -> xr.Dataset:
    """The sample at one time with its points in order, or an error if it is not one whole density."""
    sample = sample.squeeze().compute()
    whole = "start must hold one whole, finite density at its last time"
    if sample.u.shape != (POINTS,) or sample.x.dims != sample.u.dims or len(sample.dims) > 1:
        raise ValueError(
            f"{whole}, at all its {POINTS} points, but it has the sizes {dict(sample.sizes)} there: "
            "select one swarm and keep every node, or use Profile.from_samples"
        )
    for name, values in sample.data_vars.items():
        if not np.isfinite(values.values).all() or (name in ("L", "peak", "variance") and values <= 0):
            raise ValueError(f"{whole}, but its {name} is masked or was filled in: select a time that it has")

    sample = sample.isel({sample.x.dims[0]: sample.x.values.argsort(kind="stable")})
    span = sample.x.values[[0, -1]] / sample.L.item()
    if not np.allclose(span, [-1 if d == 1 else 0, 1], rtol=0, atol=1e-6):  # allows for single precision
        raise ValueError(
            f"{whole}, but its x runs from {span[0]:.3g} L to {span[1]:.3g} L: "
            f"it was cut or edited, or is not of a model with d = {d}"
        )
    return sample


def _fit(sample: xr.Dataset, t: float, d: int, rtol: float) -> Profile:
    """The spline of the highest degree that gives the recorded peak, centre and variance."""
    L = sample.L.item()
    y, u = sample.x.values / L, sample.u.values
    if d > 1:
        y, u = mirrored(y, u)
    y, u = _without_garbled_points(y, u)

    closest = np.inf
    for degree in DEGREES:
        pieces = PPoly.from_spline(make_interp_spline(y, u / u.max(), degree))
        shape = PPoly(pieces.c[:, degree:-degree], pieces.x[degree:-degree])  # without the repeated end knots
        if shape.integrate(-1, 1) > 0:
            start = Profile(shape, L, d)
            misfit = _misfit(L, start.peak, start.centre, start.variance, sample)
            if misfit <= accuracy(sample, rtol):
                return start
            closest = min(closest, misfit)
    raise AccuracyError(
        f"the samples of start at t = {t:g} give its peak and moments only to {closest:.1g}, short of "
        f"rtol = {rtol:g}: it is still rough, or was edited. Go on from a later time, raise rtol, or "
        "take the samples as they are with Profile.from_samples"
    )


def _without_garbled_points(y: Floats, u: Floats) -> tuple[Floats, Floats]:
    """Distinct points y = x / L from -1 to 1, and their densities.

    An edge layer that is thinner than rounding holds no mass, and forms again at once. So it is left out,
    and the density just inside it is carried up to the edge.
    """
    inside = abs(y) < 1 - EDGE_ROUNDING
    layer_is_resolved = np.count_nonzero(~inside) == 2  # only the edges themselves are so near
    left, right = u[[0, -1]] if layer_is_resolved else u[inside][[0, -1]]
    y, distinct = np.unique(y[inside], return_index=True)
    return np.concatenate([[-1], y, [1]]), np.concatenate([[left], u[inside][distinct], [right]])


def _misfit(L: float, peak: float, centre: float, variance: float, sample: xr.Dataset) -> float:
    """The largest relative difference from what the sample records. The centre's is relative to the width."""
    return max(
        abs(L / sample.L.item() - 1),
        abs(peak / sample.peak.item() - 1),
        abs(centre - sample.centre.item()) / np.sqrt(sample.variance.item()),
        abs(variance / sample.variance.item() - 1),
    )
