"""The simulators against the paper's algorithm in C++, and against themselves at larger N."""

import math
import shutil
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import bees

from .measure import Row, in_turn, seconds

HOPS = 4e7  # in the stretch of a run that is timed


@dataclass
class Figure:
    name: str
    model: bees.Model
    start: bees.Profile
    N: float
    times: list[float]
    target: float
    leap_target: float = 0

    def simulate(self, **options: Any) -> Any:
        call = {"times": self.times, "N": self.N, "seed": 1, "progress": False} | options
        return bees.simulate(self.model, self.start, **call)

    def hops(self, t: float) -> float:
        return 2 * self.model.D * self.N * t


def figures() -> list[Figure]:
    two, three, four = bees.Model(2, 1e5, 5e3), bees.Model(3, lam=bees.ALPHA_C), bees.Model(4, lam=100)
    return [
        Figure("Figure 2", two, bees.steady_state(two), 1e4, [0.1], 22),
        Figure("Figure 3", three, bees.steady_state(three, half_width=100), 5e4, [11e3, 24e3, 49e3], 22, 250),
        Figure("Figure 4", four, bees.steady_state(four), 5e4, [5, 10, 20], 12),
        Figure("Figure 6", four, bees.steady_state(four).rescaled(17.2), 5e4, [5e3, 5e4, 5e5], 22, 2000),
    ]


@contextmanager
def compiled() -> Iterator[Path]:
    if not (compiler := shutil.which("g++")):
        sys.exit("the baseline is written in C++: install g++")
    with tempfile.TemporaryDirectory() as folder:
        program, source = Path(folder, "gillespie"), Path(__file__).with_name("gillespie.cpp")
        subprocess.run([compiler, "-O3", "-march=native", "-o", program, source], check=True)
        yield program


class BaselineRun(NamedTuple):
    seconds: float  # in the loop of events
    variance: float  # of the sites at the end


def run_baseline(
    program: Path, model: bees.Model, sites: np.ndarray, t: float, seed: int = 1, timeout: float | None = None
) -> BaselineRun:
    birth = model.lam * math.factorial(int(model.k)) / sites.size ** (model.k - 1)
    command = [str(word) for word in (program, int(model.k), model.D, birth, t, 1, seed)]
    output = subprocess.check_output(command, input="\n".join(map(str, sites)), text=True, timeout=timeout)
    mean, mean_square, took = map(float, output.split()[-3:])
    return BaselineRun(took, mean_square - mean**2)


def baseline(program: Path, model: bees.Model, sites: np.ndarray, t: float) -> float:
    """The seconds that the C++ program spends in its loop of events."""
    return run_baseline(program, model, sites, t).seconds


def against_baseline() -> Iterator[Row]:
    with compiled() as program:
        for figure in figures():
            yield from _compare(figure, program)


def _compare(figure: Figure, program: Path) -> Iterator[Row]:
    """Time a stretch from the middle of a run, or the whole of a short one, from the same particles."""
    model, end = figure.model, figure.times[-1]
    t = min(HOPS / figure.hops(1), end)
    state = figure.simulate(times=end / 2 if t < end else 0, method="leap").counts.squeeze()
    sites = np.repeat(state.x.values.astype(int), state.values)
    exact = partial(bees.simulate, model, sites, t, seed=1, progress=False)
    exact()
    theirs, ours, leap = in_turn(
        partial(baseline, program, model, sites, t),
        partial(seconds, exact),
        partial(seconds, partial(figure.simulate, method="leap")),
        repeats=15,  # our turn is so short that a busy moment on a shared processor can slow all of it
    )
    detail = f"{ours / figure.hops(t) * 1e9:.2f} against {theirs / figure.hops(t) * 1e9:.0f} ns per hop"
    yield Row(f"exact, {figure.name}", "C++", theirs / ours, figure.target, detail=detail)
    if figure.leap_target:
        whole = theirs * end / t
        detail = f"{leap:.2f} against {whole:.0f} s per run"
        yield Row(f"leap, {figure.name}", "C++", whole / leap, figure.leap_target, detail=detail)


def scaling() -> Iterator[Row]:
    figure = figures()[1]
    leaps = [partial(figure.simulate, N=N, method="leap") for N in (1e7, 1e9)]
    figure.simulate(times=1, method="leap"), figure.simulate(times=1)
    small, large = in_turn(*(partial(seconds, leap) for leap in leaps), repeats=3)
    yield Row(
        "leap, time at N = 1e9",
        "N = 1e7",
        large / small,
        2,
        True,
        detail=f"{large:.1f} against {small:.1f} s",
    )
    small, large = map(_peak_bytes, leaps)
    detail = f"{large / 1e6:.2f} against {small / 1e6:.2f} MB"
    yield Row("leap, memory at N = 1e9", "N = 1e7", large / small, 1, True, detail=detail)

    hops = 5 * HOPS
    calls = [partial(figure.simulate, N=N, times=hops / (2 * N)) for N in (figure.N, 10 * figure.N)]
    small, large = in_turn(*(partial(seconds, call) for call in calls))
    detail = f"{large / hops * 1e9:.2f} against {small / hops * 1e9:.2f} ns per hop"
    yield Row("exact, time per event at N = 5e5", "N = 5e4", large / small, 1.5, True, detail=detail)


def two_cores() -> Iterator[Row]:
    ensemble = partial(figures()[1].simulate, times=1000, runs=16)
    ensemble(times=1)
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(2) as two:
        slow, fast = in_turn(*(partial(seconds, partial(ensemble, executor=pool)) for pool in (one, two)))
    yield Row(
        "an ensemble on two cores", "one core", slow / fast, 1.8, detail=f"{fast:.1f} against {slow:.1f} s"
    )


def _peak_bytes(work: Any) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak
