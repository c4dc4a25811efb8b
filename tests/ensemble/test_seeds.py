"""A seed gives the runs that it gave in release 1.1, but for the calls that release 1.3 made faster.

The record in ``fixtures/seeds.json`` was made by those releases. Never rewrite an entry: running this file
adds only those that are missing. Integers are compared by a digest, and floats with a tolerance, since
another processor may round a logarithm differently.

NumPy 2.5 corrected its binomial sampler, and numba follows it. So a leap that draws large binomial numbers
has a second entry, which release 1.1 made with that NumPy.
"""

import hashlib
import json
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import bees
from bees import Model
from bees.lattice import stretches
from bees.lattice.kernels import choice

RECORD = Path(__file__).parents[1] / "fixtures" / "seeds.json"
RULES = ["farthest", "leftmost", "random", "barycentric", "competition"]
MANY = np.arange(201) / 8


def block(half_width, d=1, each=1):
    """So many particles on each site of a cube about the origin."""
    sites = np.indices([2 * half_width + 1] * d).reshape(d, -1).T - half_width
    return np.repeat(sites, each, axis=0)


def scattered(N, half_width, d):
    return (np.arange(N)[:, None] ** 2 * [7, 11, 13][:d] + np.arange(N)[:, None]) % (
        2 * half_width
    ) - half_width


def lattice(model, start, times, seed=1, **options):
    return bees.simulate(model, start, times, runs=2, seed=seed, **options)


def points(d, times, removal="farthest"):
    return bees.simulate_off_lattice(Model(1, d=d), scattered(20, 9, d) / 4, times, None, 2, 1, removal)


def continued(method):
    first = lattice(PAIRS, block(9, each=9), [1, 2], h=0.5, method=method)
    return bees.simulate(Model(2, lam=1), first, [2, 3, 9], method=method)


def continued_points():
    first = points(2, [1])
    first["positions"] = first.positions.round(3)  # the stream depends on every bit of them
    return bees.simulate_off_lattice(Model(1, d=2), first, [2, 3])


PAIRS, TENT = Model(2, lam=0.2), bees.Profile.from_samples([-7.3, 0, 7.3], [0, 1, 0])
LEAP, DIRECT = {"method": "leap"}, {"method": "gillespie"}
CALLS = {
    "thinning, many times": partial(lattice, Model(2, lam=0.1), block(35, each=7), MANY),
    "thinning, hops in fours": partial(lattice, Model(3, lam=5), block(50, each=200), [30]),
    "thinning, several stretches": partial(lattice, Model(3, lam=5), block(50, each=200), [900]),
    "thinning, slots beyond the cache": partial(lattice, Model(3, lam=5), block(50, each=1600), [1]),
    "thinning, a growing box": partial(lattice, Model(2, lam=1e-3), [0] * 500, [1, 400]),
    "thinning, a travelling box": partial(
        lattice, Model(1, lam=0.1), [0] * 500, [50, 200], removal="leftmost"
    ),
    "thinning, few spare slots": partial(lattice, Model(1, lam=0.5), block(2, each=400), [20]),
    "thinning, 32-bit sites": partial(lattice, Model(2, d=2), block(120, 2, each=2), [0.5]),
    "compact, many times": partial(lattice, Model(3, lam=6), [0] * 200, MANY / 10),
    "compact, several stretches": partial(lattice, Model(3, lam=6), [0] * 1000, [250]),
    "sparse, many times": partial(lattice, Model(1, lam=0.011, d=3), scattered(100, 15, 3), MANY[:40]),
    "sparse, several stretches": partial(lattice, Model(2, d=2), scattered(300, 60, 2), [3000]),
    "gillespie, chosen by exact": partial(lattice, Model(2, lam=1e4), block(200, each=10), [1e-3, 2e-3]),
    "gillespie, many times": partial(lattice, PAIRS, block(9, each=5), MANY, **DIRECT),
    "gillespie, a growing box": partial(lattice, Model(2, lam=1e-3), [0] * 500, [250], **DIRECT),
    "leap, many times": partial(lattice, Model(2, lam=0.1), block(35, each=7), MANY, **LEAP),
    "leap, a growing box": partial(lattice, Model(2, lam=1e-3), [0] * 500, [1, 4000], **LEAP),
    "leap, full sites": partial(lattice, PAIRS, TENT, [5, 50], N=1_000_003, step=0.1, **LEAP),
    "leap, a collapse": partial(lattice, Model(4, lam=100), block(5, each=500), [5, 50, 500], **LEAP),
    "leap, a random collapse": partial(
        lattice, Model(4, lam=1e3), block(1, each=500), [9], removal="random", **LEAP
    ),
    "from thinning to compact": partial(lattice, Model(4, lam=100), block(9, each=100), [1, 30, 60]),
    "from sparse to a lattice": partial(
        lattice, Model(1, lam=0.5, d=2), scattered(2000, 190, 2), [0.1, 5, 30]
    ),
    "from a lattice to sparse": partial(lattice, Model(3, lam=0.1, d=2), block(1, 2, each=20), [1, 30, 300]),
    "off the lattice, many times": partial(points, 1, MANY),
    "off the lattice, continued": continued_points,
}
for rule in RULES:
    CALLS[f"thinning, {rule}"] = partial(lattice, PAIRS, block(9, each=20), [0, 3, 40], removal=rule)
    CALLS[f"compact, {rule}"] = partial(lattice, Model(3, lam=90), block(1, each=30), [1, 5], removal=rule)
    CALLS[f"gillespie, {rule}"] = partial(lattice, PAIRS, block(9, each=5), [3, 20], removal=rule, **DIRECT)
for rule in RULES[:3]:
    CALLS[f"leap, {rule}"] = partial(lattice, PAIRS, block(9, each=200), [3, 40], removal=rule, **LEAP)
for d in 2, 3:
    CALLS[f"thinning, d = {d}"] = partial(lattice, Model(1, lam=0.2, d=d), block(4, d, each=30), [1, 4])
    CALLS[f"compact, d = {d}"] = partial(lattice, Model(2, lam=90, d=d), block(1, d, each=5), [1, 4])
    CALLS[f"gillespie, d = {d}"] = partial(lattice, Model(2, d=d), block(1, d, each=5), [1, 4], **DIRECT)
    CALLS[f"leap, d = {d}"] = partial(lattice, Model(1, d=d), TENT, [0.1, 0.2], N=100_003, h=0.4, **LEAP)
for d in 1, 2, 3:
    CALLS[f"sparse, d = {d}"] = partial(lattice, Model(2, d=d), scattered(12, 40, d), [1, 30])
    for rule in RULES[:4]:
        CALLS[f"off the lattice, {rule}, d = {d}"] = partial(points, d, [1, 5], rule)
for method in "exact", "gillespie", "leap":
    CALLS[f"continued, {method}"] = partial(continued, method)
for figure, (model, width, N, t) in {
    2: (Model(2, 1e5, 5e3), 72, 10_000, 0.002),
    3: (Model(3, lam=6), 100, 50_000, 20),
    4: (Model(4, lam=100), 15, 50_000, 200),
    6: (Model(4, lam=100), 1000, 50_000, 20),
}.items():
    CALLS[f"a swarm like Figure {figure}'s"] = partial(lattice, model, TENT.rescaled(width), [t / 4, t], N=N)

# These go to `total_thinning`, for a whole run or a part. The names are those of their other kernels.
WITHOUT_A_BOX = [
    *(name for name in CALLS if "sparse" in name),
    "compact, d = 2",
    "compact, d = 3",
]
IN_A_BOX = [
    *(f"thinning, {rule}" for rule in RULES),
    *(f"compact, {rule}" for rule in RULES[:3]),
    "thinning, a travelling box",
    "thinning, few spare slots",
    "compact, many times",
    "compact, several stretches",
    "gillespie, chosen by exact",
    "from thinning to compact",
    "continued, exact",
]


def summary(result):
    """A digest of the integers of a result, and a few sums of its floats."""
    integers, floats = [result.births.values], [result.L.sum()]
    if "counts" in result:
        integers += [result.counts.shape, result.counts.values, result.start.values]
        floats += [result.x[0]]
    else:
        x = result.positions.values.ravel()
        floats += [x @ x, x @ np.arange(x.size)]
    digest = hashlib.sha256(b"".join(np.asarray(part, "<i8").tobytes() for part in integers))
    return [digest.hexdigest()[:16], *map(float, floats)]


def entry(name):
    if name in WITHOUT_A_BOX + IN_A_BOX:
        return f"{name}, from release 1.3"
    new_binomial = np.lib.NumpyVersion(np.__version__) >= "2.5.0"
    return f"{name}, from NumPy 2.5" if new_binomial and name == "leap, full sites" else name


SLOW = {"thinning, 32-bit sites"}  # it compiles the kernel a second time


def assert_is_as_recorded(name, key):
    digest, *floats = summary(CALLS[name]())
    recorded_digest, *recorded_floats = json.loads(RECORD.read_text())[key]
    assert digest == recorded_digest
    assert floats == pytest.approx(recorded_floats, rel=1e-9)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] if name in SLOW else []) for name in CALLS]
)
def test_a_seed_gives_the_recorded_runs(name):
    assert_is_as_recorded(name, entry(name))


@pytest.mark.parametrize("name", IN_A_BOX)
def test_the_other_kernels_still_give_the_runs_of_release_1_1(name, monkeypatch):
    monkeypatch.setattr(choice, "LEAST_GAIN", np.inf)
    monkeypatch.setattr(stretches, "MIN_SAMPLES", np.inf)  # a batch is compiled with the true gain
    assert_is_as_recorded(name, name)


def test_the_digest_notices_another_seed():
    name = "thinning, farthest"
    assert summary(CALLS[name](seed=2))[0] != json.loads(RECORD.read_text())[entry(name)][0]


if __name__ == "__main__":
    record = json.loads(RECORD.read_text()) if RECORD.exists() else {}
    record |= {entry(name): summary(call()) for name, call in CALLS.items() if entry(name) not in record}
    lines = [f" {json.dumps(name)}: {json.dumps(entry)}" for name, entry in record.items()]
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
