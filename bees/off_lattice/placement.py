"""Places the points, from a density, a list of positions or a result."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from .. import _checks
from .._checks import Floats
from ..ensemble import particle_rows
from ..profile import Profile, quadrature

KNOTS = 2049  # across a density, to find its quantiles
# A store knows its start by a hash, so the positions must be the same on any machine. They are rounded to
# this many decimals, in units of the half-width.
DECIMALS = 10


def from_positions(start: Any, d: int, N: Any) -> Floats:
    x = particle_rows(_checks.array("start, if it is not a Profile or a result,", start), d, "positions")
    if not np.isfinite(x).all():
        raise ValueError(f"start must have a finite position for each particle, got {x[~np.isfinite(x)][0]}")
    if N is not None and _checks.integer("N", N) != len(x):
        raise ValueError(f"N = {N} contradicts start, which lists {len(x)} particles")
    return x


def from_result(last: xr.Dataset, d: int, N: int) -> list[Floats]:
    """The positions of each run of a result at one time."""
    x = _positions(last, d)
    if x.shape[1] != N:
        raise ValueError(
            f"N = {N} contradicts start, which lists {x.shape[1]} particles: keep all its particles, "
            "and join only results of the same N"
        )
    for run, positions in zip(last.run.values, x, strict=True):
        if not np.isfinite(positions).all():
            raise ValueError(
                f"start must have a finite position for each particle, but run {run} lacks some: "
                "keep all its particles, and join only results of the same N"
            )
    # Positions that were shifted or rounded no longer give the recorded L, and may well have exact zeros.
    radii = np.linalg.norm(x, axis=2).max(axis=1)
    has_its_L = np.isclose(radii, last.get("L", radii), rtol=1e-6, atol=0)
    is_padded = has_its_L & (x == 0).all(axis=2).any(axis=1)  # no particle is there once it has diffused
    if last.t > 0 and is_padded.any():
        raise ValueError(
            f"start has particles exactly at the origin in run {last.run.values[is_padded][0]}, as a join "
            "with fill_value=0 invents them: join only results of the same N, and select a time that all its "
            "runs share"
        )
    # A mean has no label, and is narrower than its mean L.
    if "run" not in last.coords and not has_its_L.all():
        raise ValueError("start has positions that contradict its L, as a mean has: pass the runs")
    return list(x)


def _positions(last: xr.Dataset, d: int) -> Floats:
    """The positions in the order (run, particle, axis), with the axes in the order x, y, z."""
    dims = ("run", "particle") if d == 1 else ("run", "particle", "axis")
    if set(last.positions.dims) != set(dims):
        raise ValueError(f"start must have positions along {dims}, got {last.positions.dims}")
    if np.unique(last.particle).size < last.particle.size:
        raise ValueError("start has the same particle more than once: select each particle once")
    x = _checks.array("start", last.positions.transpose(*dims))
    if d == 1:
        return x[..., None]
    axes = last.axis.values.tolist()
    if len(axes) != d or len(set(axes)) != d:
        raise ValueError(f"start must have each of its {d} axes once, got {axes}")
    return x[..., np.argsort(axes)]


def from_profile(profile: Profile, d: int, N: int) -> Floats:
    """Positions at the quantiles of x, or of the radius."""
    profile = replace(profile, d=d)
    edge = profile.half_width
    knots = np.union1d(profile.knots, edge * np.linspace(-1, 1, KNOTS))
    if d > 1:
        knots = knots[knots >= 0]
    r, weights = (part.ravel() for part in quadrature(knots))
    mass_within = np.cumsum(np.append(0, weights * profile(r) * r ** (d - 1)))
    borders = np.cumsum(np.append(knots[0], weights))  # each point of the quadrature stands for its weight
    radii = np.interp((np.arange(N) + 0.5) / N, mass_within / mass_within[-1], borders / edge)
    return edge * np.round(radii[:, None] * _directions(d, N), DECIMALS)


def _directions(d: int, N: int) -> Floats:
    """N evenly spread unit vectors, from a low-discrepancy sequence. On a line the quantiles carry the sign.

    The azimuth advances by the golden angle, and in d = 3 the height (z + 1) / 2 by sqrt(2) modulo 1.
    """
    if d == 1:
        return np.ones((N, 1))
    i = np.arange(N)
    angle = np.pi * (5**0.5 - 1) * i
    if d == 2:
        return np.stack([np.cos(angle), np.sin(angle)], axis=1)
    z = 2 * ((i + 0.5) * 2**0.5 % 1) - 1
    return np.stack([np.sqrt(1 - z**2) * np.cos(angle), np.sqrt(1 - z**2) * np.sin(angle), z], axis=1)
