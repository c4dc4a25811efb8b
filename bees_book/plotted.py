"""The data behind a figure, so that nbval can compare numbers and not pictures."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import Collection, LineCollection, PathCollection, QuadMesh
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch, Patch

from .output import MAX_SAMPLES, summary

INVISIBLE = 1e-4  # a shift by this fraction of a linear axis could not be seen
ROUNDING = 1e-9  # an error bar this short, as a fraction of its axis, is rounding error


def plotted(fig: Figure, leave_out: frozenset[Artist] = frozenset()) -> dict[str, Any]:
    """A summary of each array that the figure draws, under a name such as "panel 0, Line2D 2, y"."""
    found = {}
    for panel, ax in enumerate(fig.findobj(Axes)):
        for number, artist in enumerate([*ax.lines, *ax.collections, *ax.patches, *ax.images]):
            if artist not in leave_out:
                for what, values, floor in _arrays(ax, artist):
                    values = np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)
                    found[f"panel {panel}, {type(artist).__name__} {number}, {what}"] = summary(values, floor)
    return found


def _arrays(ax: Axes, artist: Artist) -> Iterator[tuple[str, Any, float]]:
    """Each array of one artist, with its name and the difference that is too small to matter."""
    if isinstance(artist, QuadMesh | AxesImage):
        colours = np.ma.masked_invalid(artist.get_array())
        yield "colour", colours, INVISIBLE * float(abs(colours).max())
        return
    if isinstance(artist, FancyArrowPatch):  # its path is in pixels
        return
    if isinstance(artist, Line2D) and _is_graph(ax, artist):
        yield from _graph_arrays(ax, artist)
        return
    points = _points(artist)
    for column, (name, axis) in enumerate([("x", ax.xaxis), ("y", ax.yaxis)]):
        yield name, points[:, column], INVISIBLE * _linear_span(axis)
        if isinstance(artist, LineCollection):
            # Error bars can be far shorter than the values at their ends, so their lengths are kept too.
            lengths = [np.ptp(segment[:, column]) for segment in artist.get_segments() if len(segment)]
            yield f"lengths in {name}", lengths, ROUNDING * _linear_span(axis)


def _is_graph(ax: Axes, line: Line2D) -> bool:
    """Whether this is a long, unbroken curve y(x), with some x within the limits of the axis."""
    x, y = np.transpose(line.get_xydata())
    if x.size <= MAX_SAMPLES or line.get_linestyle() == "None" or not np.isfinite([x, y]).all():
        return False
    left, right = sorted(ax.get_xlim())
    is_monotonic = (np.diff(x) >= 0).all() or (np.diff(x) <= 0).all()
    return bool(is_monotonic and max(left, x.min()) < min(right, x.max()))


def _graph_arrays(ax: Axes, line: Line2D) -> Iterator[tuple[str, Any, float]]:
    """What is seen of a curve, whichever points it is drawn through: the solver's differ between processors.

    That is where it begins and ends, its height at evenly spaced places, and four numbers that depend on
    every point: its extremes, its mean height and its total variation, which any ripple increases.
    """
    points = line.get_xydata()
    if points[0, 0] > points[-1, 0]:
        points = points[::-1]
    to_page, from_page = ax.transScale, ax.transScale.inverted()  # logarithmic where an axis is
    x, y = to_page.transform(points).T
    low, high = np.sort(to_page.transform(ax.viewLim.get_points()), axis=0)

    # Points beyond the left or the right end of the axis move to where the curve crosses it.
    x_seen = np.clip(x, low[0], high[0])
    y_seen = np.clip(np.where(x_seen == x, y, np.interp(x_seen, x, y)), low[1], high[1])
    width = x_seen[-1] - x_seen[0]
    places = x_seen[0] + width * (np.arange(MAX_SAMPLES) + 0.5) / MAX_SAMPLES
    heights = [*np.interp(places, x_seen, y_seen), np.trapezoid(y_seen, x_seen) / width]

    *samples, mean = ax.yaxis.get_transform().inverted().transform(heights)
    x, y = from_page.transform(np.column_stack([x_seen, y_seen])).T
    yield "ends in x", x[[0, -1]], INVISIBLE * _linear_span(ax.xaxis)
    yield "y", samples, INVISIBLE * _linear_span(ax.yaxis)
    yield "y overall", [y.min(), y.max(), mean, abs(np.diff(y)).sum()], INVISIBLE * _linear_span(ax.yaxis)


def _points(artist: Artist) -> Any:
    if isinstance(artist, Line2D):
        return artist.get_xydata()
    if isinstance(artist, PathCollection):
        return artist.get_offsets()
    if isinstance(artist, Patch):
        return artist.get_patch_transform().transform(artist.get_path().vertices)
    assert isinstance(artist, Collection)
    return np.vstack([np.empty((0, 2)), *(path.vertices for path in artist.get_paths())])


def _linear_span(axis: Axis) -> float:
    """Zero on a logarithmic axis, where the smallest value can be seen as well as the largest."""
    return 0.0 if axis.get_scale() == "log" else float(np.ptp(axis.get_view_interval()))
