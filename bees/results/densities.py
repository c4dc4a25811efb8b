"""The densities in a result of the solver, with their integrals and their slopes at the edges."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.interpolate import KroghInterpolator

from .. import _checks
from .._checks import Floats, Ints
from ..model import has_several_starts
from .variables import constant, parameter, require

ACCURACY = 0.01  # a measurement is refused if its nodes or times are too few for this relative accuracy
MODEL = ("k", "D", "lam")

EDGE_NODES = range(3, 12)  # the sizes of the polynomials that are tried for the slope at an edge
EDGE_DENSITY = 1e-6  # over the peak: a density that ends any higher has a jump there
ROUNDING_GAIN = 10  # by about this factor, such a polynomial magnifies the rounding of its nodes' spacing


@dataclass(frozen=True)
class Densities:
    """``x`` and ``u`` have a row for each sample, even if there is only one, and x increases along it."""

    result: xr.Dataset
    samples: xr.DataArray  # has the dimensions of u, but for that of the nodes
    x: Floats
    u: Floats

    def each(self, name: str) -> Floats:
        """A variable or a parameter for each row."""
        values = parameter(self.result, name)
        if extra := set(values.dims) - set(self.samples.dims):
            raise ValueError(f"swarm has {name} along {extra}, but not u: select one value of {name}")
        return values.broadcast_like(self.samples).transpose(*self.samples.dims).values.ravel()

    def shaped(self, values: Floats) -> Floats:
        """One value for each row, in the shape of the samples. For a single sample that is a number."""
        return values.reshape(self.samples.shape)[()]

    def integral(self, values: Floats) -> tuple[Floats, Floats]:
        """The integral over x by the trapezoidal rule, and Richardson's estimate of its error."""
        coarse = every_other(self.x.shape[1])
        fine = np.asarray(np.trapezoid(values, self.x))
        rough = np.trapezoid(values[:, coarse], self.x[:, coarse])
        return fine, abs(fine - rough) / 3

    def birth_rate(self) -> tuple[Floats, Floats]:
        """``lam * integral(u^k)``, and an estimate of its error."""
        integral, error = self.integral(self.u ** self.each("k")[:, None])
        return self.each("lam") * integral, self.each("lam") * error

    def outflow(self) -> tuple[Floats, Floats]:
        """The flux through both edges, and an estimate of its error, which is infinite if there is none."""
        flux, error = np.zeros(len(self.x)), np.zeros(len(self.x))
        for row, (x, u) in enumerate(zip(self.x, self.u, strict=True)):
            for slope, slope_error in _edge_slope(x, u), _edge_slope(-x[::-1], u[::-1]):
                flux[row] += slope
                error[row] += slope_error
        return self.each("D") * flux, self.each("D") * error


def every_other(size: int) -> Ints:
    """The indices of every second point, and of the last."""
    return np.union1d(np.arange(0, size, 2), size - 1)


def densities(name: str, result: xr.Dataset, *needs: str) -> Densities:
    """The densities of a swarm in one dimension, which must also have the variables or attrs in ``needs``."""
    require(name, result, "solve or collapse", "x", "u", *needs)
    if (d := constant(result, "d", 1)) != 1:
        raise ValueError(f"{name} must have d = 1, got d = {d}")
    in_space = [dim for dim in result.x.dims if dim not in ("t", "time_left")]
    nodes = in_space[-1] if in_space and "node" not in in_space else "node"  # built by hand, it may be "x"
    if nodes not in result.u.dims or result.sizes[nodes] < 3:
        raise ValueError(f"{name} has too few nodes: it needs 3, and has u along {dict(result.u.sizes)}")

    u, x = (values.transpose(..., nodes) for values in xr.broadcast(result.u, result.x))
    rows = [values.values.reshape(-1, result.sizes[nodes]).astype(float) for values in (x, u)]
    if np.isinf(rows).any() or (rows[1] < 0).any():
        raise ValueError(f"{name} must have finite x, and u that is finite and not negative")
    if set(needs) & set(MODEL):
        warn_of_legs(name, result)
    return Densities(result, u.isel({nodes: 0}, drop=True), *_in_order(*rows))


def _in_order(x: Floats, u: Floats) -> tuple[Floats, Floats]:
    """Each row with x increasing. Nodes that rounding gave the same x keep their order in space."""
    is_reversed = (x[:, 0] > x[:, -1])[:, None]
    x, u = np.where(is_reversed, x[:, ::-1], x), np.where(is_reversed, u[:, ::-1], u)
    order = x.argsort(axis=1, kind="stable")
    return np.take_along_axis(x, order, axis=1), np.take_along_axis(u, order, axis=1)


def warn_of_legs(name: str, result: xr.Dataset) -> None:
    """Warn if the copies of ``start`` differ, unless a coordinate gives the model of each sample."""
    if has_several_starts(result) and not set(MODEL) & set(result.coords):
        _checks.warn_again(
            f"{name} has differing copies of start, so its attrs may not hold for all of it. They are used "
            "all the same: measure each part alone, or join the legs of solve with bees.join"
        )


def _edge_slope(x: Floats, u: Floats) -> tuple[float, float]:
    """The slope at which u falls to zero at the last node, and its error.

    Polynomials of rising degree go through the last nodes, once with the edge itself and once without it.
    The slope is that of the degree at which they agree best. Late in a collapse they cease to agree, since
    the rounding errors of x, which are largest at the edge, grow as large as the edge layer is thick.
    """
    if np.isnan(x).any() or np.isnan(u).any():
        return np.nan, np.nan
    sizes = [size for size in EDGE_NODES if size < x.size]
    depth = x[-1] - x[::-1][: max(EDGE_NODES) + 1]
    if len(sizes) < 2 or (np.diff(depth) <= 0).any() or u[-1] > EDGE_DENSITY * u.max():
        return np.nan, np.inf

    def slope(first: int, size: int) -> float:
        nodes = slice(first, first + size)
        return float(KroghInterpolator(depth[nodes] / depth[1], u[::-1][nodes]).derivative(0) / depth[1])

    slopes = np.array([[slope(0, size), slope(1, size)] for size in sizes])
    spreads = [np.ptp(slopes[i - 1 : i + 1]) for i in range(1, len(sizes))]  # two degrees, lest one be lucky
    best = int(np.argmin(spreads))
    found = slopes[best + 1, 0]
    rounding = ROUNDING_GAIN * np.spacing(abs(x[-1])) / depth[1]
    return found, spreads[best] + rounding * abs(found)
