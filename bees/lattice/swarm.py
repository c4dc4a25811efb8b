"""Where the particles are: as counts on a block of sites, as a list, or in the box on which a kernel works.

The lattice is infinite, so only the sites near the particles are kept. On a chain:

    site                -4  -3  -2  -1   0   1   2   3   4   5
    Swarm.counts                 1   0   4   2   0   1            corner = (-2,)
    Box.counts           0   0   1   0   4   2   0   1   0   0    with a margin of 2
    Box.clearance        0   1   2   3   4   4   3   2   1   0
    Cloud.positions     -2, 0, 0, 0, 0, 1, 1, 3, in any order
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats, Ints
from .._jit import helper

Site = tuple[int, ...]  # one coordinate for each axis
Shape = tuple[int, ...]


class Swarm(NamedTuple):
    """The occupancies of the smallest block of sites that holds every particle. It is never altered."""

    corner: Site  # of ``counts[0, ..., 0]``
    counts: Ints

    @property
    def shape(self) -> Shape:
        return self.counts.shape

    def radius(self) -> float:
        """The distance of the farthest particle from the origin, in sites."""
        if self.counts.ndim == 1:  # both ends are occupied, which spares each sample a search
            return max(-self.corner[0], self.corner[0] + self.counts.size - 1)
        indices = zip(self.corner, np.nonzero(self.counts), strict=True)
        return np.sqrt(np.max(sum(np.square(first + index, dtype=float) for first, index in indices)))

    def as_swarm(self) -> "Swarm":
        return self

    def as_cloud(self) -> "Cloud":
        sites = np.flatnonzero(self.counts > 0)  # several times quicker than on the integers
        indices = np.unravel_index(np.repeat(sites, self.counts.ravel()[sites]), self.shape)
        return Cloud(np.stack(indices, axis=1) + np.array(self.corner, float))


def trimmed(corner: Site, counts: Ints) -> Swarm:
    """The swarm in a block that may have empty sites around it."""
    is_occupied, axes = counts > 0, range(counts.ndim)
    slices = []
    for axis in axes:
        other_axes = tuple(other for other in axes if other != axis)
        occupied = np.flatnonzero(is_occupied.any(other_axes))
        slices.append(slice(occupied.item(0), occupied.item(-1) + 1))
    corner = tuple(first + part.start for first, part in zip(corner, slices, strict=True))
    return Swarm(corner, counts[tuple(slices)].copy())


@dataclass(frozen=True)
class Cloud:
    """The site of each particle, a row for each, for swarms that leave most of their block empty.

    It remembers its corner and its shape, so positions that have moved need a new Cloud.
    """

    positions: Floats

    @cached_property
    def corner(self) -> Site:
        return tuple(int(low) for low in self.positions.min(axis=0))

    @cached_property
    def shape(self) -> Shape:
        return tuple(int(extent) + 1 for extent in np.ptp(self.positions, axis=0))

    def as_swarm(self, particles: Ints | int = 1) -> Swarm:
        """The same as counts, with so many ``particles`` for each row."""
        corner, counts = self.corner, np.zeros(self.shape, np.int64)
        indices = (self.positions - corner).astype(np.int64)
        np.add.at(counts, tuple(indices.T), particles)
        return Swarm(corner, counts)

    def as_cloud(self) -> "Cloud":
        return self


def extent(states: Sequence[Swarm | Cloud], centred: bool) -> tuple[int, int]:
    """The lowest and highest coordinates of the smallest cube that holds them, about the origin or not."""
    corners = np.array([state.corner for state in states])
    shapes = np.array([state.shape for state in states])
    low, high = int(corners.min()), int((corners + shapes).max()) - 1
    if centred:
        return min(low, -high), max(high, -low)
    return low, high


class Box(NamedTuple):
    """A swarm with a margin of empty sites, flattened so that a kernel need not know the dimension.

    A kernel alters ``counts``, and must return as soon as a particle reaches a site of clearance 0.
    """

    counts: Ints
    clearance: NDArray[np.int32]  # the hops from each site to the side of the box
    steps: Ints  # the neighbours of site i are i + steps: down and up the first axis, then the second, ...


class Grid:
    """The geometry of the box around one block of sites."""

    def __init__(self, corner: Site, shape: Shape, margin: int) -> None:
        self.corner = tuple(first - margin for first in corner)
        self.shape = tuple(n + 2 * margin for n in shape)
        self.block = tuple(slice(margin, margin + n) for n in shape)
        indices = [np.arange(n, dtype=np.int32) for n in self.shape]
        to_nearer_side = [np.minimum(index, index[::-1]) for index in indices]
        self.clearance = reduce(np.minimum.outer, to_nearer_side).ravel()
        strides = [math.prod(self.shape[axis + 1 :]) for axis in range(len(shape))]
        self.steps = np.array([sign * stride for stride in strides for sign in (-1, 1)], np.int64)

    def axes(self) -> list[Floats]:
        """The coordinates of the sites along each axis."""
        pairs = zip(self.corner, self.shape, strict=True)
        return [np.arange(first, first + n, dtype=float) for first, n in pairs]

    def box(self, swarm: Swarm) -> Box:
        counts = np.zeros(self.shape, np.int64)
        counts[self.block] = swarm.counts
        return Box(counts.ravel(), self.clearance, self.steps)

    def swarm(self, box: Box) -> Swarm:
        return trimmed(self.corner, box.counts.reshape(self.shape))


@helper
def list_occupied(counts: Ints, sites: Ints) -> int:
    """Write the occupied sites of a box at the front of ``sites``, and return how many there are."""
    found = 0
    for site in range(counts.size):
        sites[found] = site  # written in any case, since a branch here would often be mispredicted
        found += counts[site] > 0
    return found
