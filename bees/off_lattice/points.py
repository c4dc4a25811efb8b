"""Branching Brownian motion with selection, simulated exactly from one birth to the next.

Births come at the constant rate N lam, and between two of them each particle takes one Gaussian step.
So there is no discretization error, and a birth costs N d normal random numbers. `Points` implements
`bees.ensemble.Particles`, with states that have one row of d coordinates for each particle.

A new removal rule needs a name in `RULES`, a constant that is its index there, and a branch in `_victim`.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from .._checks import Floats
from .._jit import helper, kernel, loop
from ..model import Model

RULES = ("farthest", "leftmost", "random", "barycentric")
FARTHEST, LEFTMOST, RANDOM, BARYCENTRIC = range(4)
WORK = 2_000_000  # normal numbers in one call of the kernel, so that the caller can be interrupted
BIRTH_COST = 10  # in normal numbers, besides those of the particles


@kernel
def _play(x: Floats, rule: int, D: float, lam: float, remaining: float, rng: Generator) -> tuple[float, int]:
    """Move ``x`` on until no time remains or the work is done. Return the time remaining and the births.

    Here ``x`` has one row for each axis, so that the search for a victim compiles to vector instructions.
    """
    coordinates, N = x.reshape(-1), x.shape[1]
    max_births = 1 + WORK // (x.size + BIRTH_COST)
    scores = np.empty(N)
    for births in range(max_births):
        wait = rng.standard_exponential() / (N * lam)  # it has no memory, so a sample may cut it short
        deviation = math.sqrt(2 * D * min(wait, remaining))
        for i in range(coordinates.size):
            coordinates[i] += deviation * rng.standard_normal()
        if wait >= remaining:
            return 0.0, births
        remaining -= wait
        parent = int(N * rng.random())
        victim = int(N * rng.random()) if rule == RANDOM else _victim(x, rule, scores)
        for axis in range(len(x)):
            x[axis, victim] = x[axis, parent]
    return remaining, max_births


@loop
def _victim(x: Floats, rule: int, scores: Floats) -> int:
    """The particle to which a rule gives the highest score."""
    if rule == LEFTMOST:
        for i in range(scores.size):
            scores[i] = -x[0, i]
    elif rule in (FARTHEST, BARYCENTRIC):  # the square of the distance from the origin or the centre
        for i in range(scores.size):
            scores[i] = 0.0
        for axis in range(len(x)):
            row = x[axis]
            centre = _mean(row) if rule == BARYCENTRIC else 0.0
            for i in range(row.size):
                scores[i] += (row[i] - centre) ** 2
    else:
        raise ValueError("this removal rule has no branch in _victim")
    victim, highest = 0, scores[0]
    for i in range(scores.size):
        if scores[i] > highest:
            victim, highest = i, scores[i]
    return victim


@helper
def _mean(values: Floats) -> float:
    total = 0.0
    for i in range(values.size):
        total += values[i]
    return total / values.size


@dataclass(frozen=True)
class Points:
    model: Model
    N: int
    removal: str

    def advance(
        self, start: Floats, times: Floats, rng: Generator
    ) -> Iterator[tuple[float, Floats | None, int]]:
        x, rule = start.T.copy(), RULES.index(self.removal)
        t, births = 0.0, 0
        for sample_time in times.tolist():
            remaining = sample_time - t
            while remaining > 0:
                remaining, born = _play(x, rule, self.model.D, self.model.lam, remaining, rng)
                births += born
                if remaining > 0:
                    yield sample_time - remaining, None, births
            t = sample_time
            yield t, x.T.copy(), births

    def identify(self, state: Floats) -> bytes:
        return state.astype("<f8").tobytes()

    def pack(self, states: list[Floats]) -> dict[str, Any]:
        return {"positions": states}

    def unpack(self, arrays: Mapping[str, Any]) -> list[Floats]:
        positions = arrays["positions"]
        if positions.shape[1:] != (self.N, self.model.d):
            raise ValueError(f"it does not hold N = {self.N} particles in d = {self.model.d}")
        return list(positions)

    def lay_out(self, starts: list[Floats], states: list[Floats], shape: tuple[int, int]) -> dict[str, tuple]:
        N, d = self.N, self.model.d
        L = [math.sqrt(np.einsum("ij,ij->i", state, state).max()) for state in states]
        dims, size = (["particle"], (N,)) if d == 1 else (["particle", "axis"], (N, d))
        start = np.broadcast_to(np.reshape(starts, (-1, *size)), (shape[0], *size))
        variables: dict[str, tuple] = {
            "positions": (("run", "t", *dims), np.reshape(states, shape + size), {"long_name": "position"}),
            "L": (("run", "t"), np.reshape(L, shape)),
            "start": (("run", *dims), start, {"long_name": "position at the start"}),
            "particle": ("particle", np.arange(N), {"long_name": "particle"}),
        }
        if d > 1:
            variables["axis"] = ("axis", list("xyz"[:d]), {"long_name": "axis"})
        return variables
