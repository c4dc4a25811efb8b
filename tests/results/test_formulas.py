"""Each measurement is its formula, whatever chain of ordinary xarray operations made its input.

A measurement may refuse only for a reason that its docstring gives: one that its formula in `formulas` finds
too, or else a lack of accuracy.
"""

import re
import warnings
from collections import Counter
from functools import cache

import matplotlib
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import bees
from bees import Model, fates, plot, stats
from tests.results import formulas
from tests.results.formulas import SPACE, NoValue, state

matplotlib.use("agg")

CHAINS = 40  # for each kind of result


@cache
def result(kind):
    start = np.random.default_rng(0).integers(-2, 3, (60, 2))
    runs = {"times": [0.2, 0.4, 0.6], "runs": 3, "seed": 1}
    pairs, sixes = Model(2, lam=2), Model(6)
    return {
        "chain": lambda: bees.simulate(pairs, start[:, 0], N=60, h=0.5, **runs),
        "front": lambda: bees.simulate(Model(1, lam=9), start[:, 0], N=60, removal="leftmost", **runs),
        "plane": lambda: bees.simulate(Model(1, d=2), start, h=0.5, **runs),
        "points": lambda: bees.simulate_off_lattice(Model(1), start[:, 0], **runs),
        "points in a plane": lambda: bees.simulate_off_lattice(Model(1, d=2), start, **runs),
        "solution": lambda: bees.solve(pairs, bees.steady_state(pairs).rescaled(1), [0.2, 0.4, 0.6], 1e-4),
        "collapse": lambda: fates.follow(sixes, bees.steady_state(sixes).rescaled(0.3), 8).thin(time_left=3),
    }[kind]()


# The operations. Each takes a Dataset, one dimension of its state and a random generator.


def select(swarm, dim, rng):
    size = swarm.sizes[dim]
    margin = int(rng.integers(size // 3 + 1))
    choices = [
        slice(margin, size - margin),
        slice(size // 2, None),
        slice(None, None, 2),
        slice(None, None, -1),
    ]
    choices += [rng.permutation(size), int(rng.integers(size))]
    return swarm.isel({dim: choices[rng.integers(len(choices))]})


def mask(swarm, dim, rng):
    size, name = swarm.sizes[dim], state(swarm)
    is_kept = xr.DataArray(np.arange(size) >= rng.integers(size), dims=dim)
    if rng.random() < 0.3:
        is_kept = swarm[name] > swarm[name].mean()
    return swarm.where(is_kept) if rng.random() < 0.5 else swarm.assign({name: swarm[name].where(is_kept)})


def shift(swarm, dim, rng):
    if "counts" in swarm:
        return swarm.assign_coords({dim: swarm[dim] + 2}) if dim in SPACE else swarm.shift({dim: 1})
    name = "positions" if "positions" in swarm else "x"
    return swarm.assign({name: swarm[name] - swarm[name].min()})


def rescale(swarm, dim, rng):
    return swarm.assign({state(swarm): swarm[state(swarm)] * rng.choice([1 / 60, 3])})


def reload(swarm, dim, rng):
    return xr.load_dataset(bytes(swarm.drop_encoding().to_netcdf(engine="scipy")), engine="scipy")


OPERATIONS = {
    "select": select,
    "mask": mask,
    "sum": lambda swarm, dim, rng: swarm.sum(dim, keep_attrs=True),
    "mean": lambda swarm, dim, rng: swarm.mean(dim, keep_attrs=True),
    "difference": lambda swarm, dim, rng: swarm.diff(dim) if swarm.sizes[dim] > 1 else swarm,
    "shift": shift,
    "rescale": rescale,
    "round": lambda swarm, dim, rng: swarm.round(int(rng.choice([1, 9]))),
    "transpose": lambda swarm, dim, rng: swarm.transpose(*rng.permutation(list(swarm.dims)).tolist()),
    "reload": reload,
}
# Only these can leave the NaN, or the shortfall of counts, of which a measurement may warn.
MAY_WARN = {"mask", "shift", "rescale", "mean", "difference"}


def chains(kind):
    """The names of one to four random operations, and the result after them."""
    for seed in range(CHAINS):
        rng = np.random.default_rng([seed, len(kind)])
        swarm, steps = result(kind), []
        for name in rng.choice(["select", "select", *OPERATIONS], rng.integers(1, 5)).tolist():
            if dims := swarm[state(swarm)].dims:
                dim = dims[rng.integers(len(dims))]
                swarm = OPERATIONS[name](swarm, dim, rng)
                steps.append((name, dim))
        yield steps, swarm


def measured_density(swarm):
    binned = stats.density(swarm, 1 if "counts" in swarm else None)
    return xr.concat([binned.u, binned.error], "which").rename(x="bin")


def drawn_widths(swarm):
    figure, ax = plot.panels()
    try:
        plot.widths(ax, swarm)
        t, L = np.array(ax.lines[0].get_xydata(), float).T
    finally:
        plot.plt.close(figure)
    return L[t.argsort()]


# For each measurement: the call, its formula, their relative tolerance, and its refusals for inaccuracy.
OF_PARTICLES = {
    "centre": (stats.centre, formulas.centre, 1e-9, None),
    "variance": (stats.variance, formulas.variance, 1e-9, None),
    "density": (measured_density, formulas.density, 1e-9, None),
    "mean": (
        lambda s: xr.concat(stats.mean_and_error(s[state(s)]), "which"),
        formulas.mean_of_state,
        1e-9,
        None,
    ),
    "widths": (drawn_widths, formulas.widths, 1e-9, None),
}
OF_DENSITIES = {
    "birth_rate": (fates.birth_rate, formulas.birth_rate, 1e-9, "too few nodes"),
    "outflow": (fates.outflow, formulas.outflow, 0.01, "do not resolve its edge"),
    "core_width": (
        fates.core_width,
        formulas.core_width,
        0.01,
        "too few nodes|must be even|does not fall by half",
    ),
    "misplaced": (
        lambda s: fates.misplaced(formulas.latest(s), formulas.bell),
        formulas.misplaced,
        1e-9,
        "too few nodes",
    ),
    "widths": (drawn_widths, formulas.widths, 1e-9, None),
}
OF_COLLAPSES = OF_DENSITIES | {
    "local_exponent": (fates.local_exponent, formulas.local_exponent, 1e-9, None),
    "decades_near": (lambda s: fates.decades_near(s, 0.05, 0.9), formulas.decades_near, 1e-3, None),
    "births": (fates.births, formulas.births, 1e-9, "too few (nodes|times)"),
    "final_width": (fates.final_width, formulas.final_width, 0.02, "not converging|too few times"),
}
MEASUREMENTS = dict.fromkeys(["chain", "front", "plane", "points", "points in a plane"], OF_PARTICLES)
MEASUREMENTS |= {"solution": OF_DENSITIES, "collapse": OF_COLLAPSES}


def check(steps, swarm, measure, formula, rtol, inaccurate):
    """Whether the measurement gave an answer. It fails if the answer, a refusal or a warning is wrong."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            right, reason = formula(swarm), inaccurate
        except NoValue as no_value:
            right, reason = None, str(no_value)
    with warnings.catch_warnings():
        if MAY_WARN & {name for name, _ in steps}:
            warnings.filterwarnings("ignore", "a run has only NaN|swarm has counts that add up to less")
        try:
            found = measure(swarm)
        except ValueError as refusal:
            assert reason and re.search(reason, str(refusal)), steps
            return False
    assert right is not None, steps
    if isinstance(found, xr.DataArray):
        found = found.transpose(*right.dims)
    assert_allclose(found, right, rtol=rtol, atol=1e-12, err_msg=str(steps))
    return True


@pytest.mark.parametrize("kind", MEASUREMENTS)
def test_each_measurement_is_its_formula_or_is_refused_for_a_stated_reason(kind):
    answered = Counter()
    for steps, swarm in chains(kind):
        for name, measurement in MEASUREMENTS[kind].items():
            answered[name] += check(steps, swarm, *measurement)
    assert min(answered.values()) >= CHAINS / 4, answered


def test_a_variance_over_the_whole_population_is_not_taken_for_the_formula():
    def about_the_whole(swarm):
        return stats.variance(swarm) * swarm.counts.sum(set(SPACE) & set(swarm.dims)) / swarm.N

    with pytest.raises(AssertionError, match="Not equal to tolerance"):
        for steps, swarm in chains("chain"):
            check(steps, swarm, about_the_whole, formulas.variance, 1e-9, None)
