"""How swarms on the lattice are written to a store and to a result."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _checks
from .._checks import Ints
from .memory import MemoryLimit
from .swarm import Swarm, extent, trimmed

COMPRESSED = {"zlib": True, "complevel": 1, "shuffle": True}


@dataclass(frozen=True)
class Layout:
    """All of `bees.ensemble.Particles` but the dynamics, which `process.Process` adds."""

    N: int
    h: float
    d: int
    centred: bool  # whether the sites of a result lie evenly about the origin
    memory: MemoryLimit

    def identify(self, swarm: Swarm) -> bytes:
        place = list(swarm.corner), swarm.counts.shape
        return repr(place).encode() + swarm.counts.astype("<i8").tobytes()

    def pack(self, swarms: list[Swarm]) -> dict[str, Any]:
        return {
            "corners": [swarm.corner for swarm in swarms],
            "shapes": [swarm.counts.shape for swarm in swarms],
            "counts": np.concatenate([swarm.counts.ravel() for swarm in swarms]),
        }

    def unpack(self, arrays: Mapping[str, Any]) -> list[Swarm]:
        shapes = arrays["shapes"]
        blocks = np.split(arrays["counts"], np.cumsum(shapes.prod(axis=1))[:-1])
        if shapes.shape[1] != self.d or any(block.sum() != self.N or block.min() < 0 for block in blocks):
            raise ValueError(f"it does not hold N = {self.N} particles in d = {self.d}")
        rows = zip(arrays["corners"].tolist(), blocks, shapes, strict=True)
        return [trimmed(tuple(corner), block.reshape(shape)) for corner, block, shape in rows]

    def lay_out(self, starts: list[Swarm], swarms: list[Swarm], shape: tuple[int, int]) -> dict[str, tuple]:
        runs, samples = shape
        low, high = extent(starts + swarms, self.centred)
        width = high - low + 1
        try:  # each run has checked its own width, but not how far it lies from the others
            kept = sum(swarm.counts.nbytes for swarm in swarms) / max(runs, 1)
            replace(self.memory, runs=runs).check(0, width, kept)
        except ValueError as excess:
            _checks.warn_again(f"{excess}. It is returned all the same, since its runs have finished")

        axes, cube = "xyz"[: self.d], (width,) * self.d
        counts = self._stacked(swarms, low, width).reshape(runs, samples, *cube)
        start = np.broadcast_to(self._stacked(starts, low, width), (runs, *cube))  # a shared one is kept once
        L = self.h * np.array([swarm.radius() for swarm in swarms], float)
        sites = np.arange(low, high + 1, dtype=float)
        sites *= self.h  # in place, since this is the peak of a call's memory
        return {
            "counts": (("run", "t", *axes), counts, {"long_name": "particles on the site"}, COMPRESSED),
            "L": (("run", "t"), L.reshape(shape)),
            "start": (("run", *axes), start, {"long_name": "particles on the site at the start"}, COMPRESSED),
            "population": ("run", np.full(runs, self.N), {"long_name": "particles in the run"}),
            **{axis: (axis, sites, {"long_name": f"position {axis}"}) for axis in axes},
        }

    def _stacked(self, swarms: list[Swarm], low: int, width: int) -> Ints:
        """The counts of each swarm on the cube of this width whose coordinates begin at ``low``."""
        stack = np.zeros((len(swarms), *[width] * self.d), np.int64)
        for cube, (corner, counts) in zip(stack, swarms, strict=True):
            if self.d == 1:  # quicker, which tells when there are many small samples
                cube[corner[0] - low : corner[0] - low + counts.size] = counts
            else:
                ranges = zip(corner, counts.shape, strict=True)
                cube[tuple(slice(first - low, first - low + n) for first, n in ranges)] = counts
        return stack
