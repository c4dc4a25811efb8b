"""The rows and cells of the results, and the timing of two contenders in turn."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass

REPEATS = 5


@dataclass
class Row:
    work: str
    against: str
    value: float
    target: float
    at_most: bool = False
    unit: str = "×"
    detail: str = ""

    @property
    def met(self) -> bool:
        return round(self.value, 2) <= self.target if self.at_most else self.value >= self.target


@dataclass
class Cell:
    """One swarm of a map. It has no goal and no best value of its own, since the rows sum the map up."""

    k: int
    N: int
    density: float
    value: float | None  # or None if the swarm collapses


def seconds(work: Callable[[], object], clock: Callable[[], float] = time.perf_counter) -> float:
    began = clock()
    work()
    return clock() - began


def in_turn(*contenders: Callable[[], float], repeats: int = REPEATS) -> list[float]:
    """The median of what each returns. They alternate, so that a busy moment hurts them alike."""
    rounds = [[contender() for contender in contenders] for _ in range(repeats)]
    return [statistics.median(column) for column in zip(*rounds, strict=True)]
