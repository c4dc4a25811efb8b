from contextlib import suppress

import numpy as np
import pytest
import xarray as xr

import bees
from bees import fates


def history(L, decades=30):
    tau = np.logspace(0, -decades, 10 * decades + 1)
    return xr.Dataset({"L": ("time_left", L(tau))}, {"time_left": tau})


def test_a_power_law_has_its_exponent_throughout():
    swarm = history(lambda tau: 5 * tau**0.25)
    assert fates.local_exponent(swarm) == pytest.approx(0.25)
    assert fates.decades_near(swarm, 0.25) == pytest.approx(30, abs=1e-3)
    assert fates.decades_near(swarm, 1 / 3) == 0
    assert fates.decades_near(swarm.sortby("time_left"), 0.25) == pytest.approx(30, abs=1e-3)


def test_a_width_that_levels_off_leaves_its_power_law_and_has_a_limit():
    swarm = history(lambda tau: 1e-3 + tau ** (1 / 3), decades=12)
    assert fates.decades_near(swarm, 1 / 3) == pytest.approx(-3 * np.log10(9e-3), abs=1e-2)
    assert fates.final_width(swarm) == pytest.approx(1e-3)


def test_a_critical_collapse_is_followed_with_exponent_one_half():
    model = bees.Model(3, lam=6)
    swarm = fates.follow(model, bees.similarity_solution(model).profile, decades=2)
    assert fates.local_exponent(swarm) == pytest.approx(0.5, abs=1e-3)


def test_a_critical_collapse_makes_the_same_births_in_every_decade():
    model = bees.Model(3, lam=6)
    solution = bees.similarity_solution(model)
    y = np.linspace(-1, 1, 2001)
    # With u = F / L and L^2 = -2 D rate (T - t), the birth rate is lam integral(F^3) / L^2.
    per_decade = 6 * np.trapezoid(solution.profile(y) ** 3, y) / (-2 * solution.rate) * np.log(10)
    births = fates.births(fates.follow(model, solution.profile, decades=2))
    assert births[[0, 10, 20]] == pytest.approx(per_decade * np.arange(3), rel=1e-3)


def test_a_spreading_swarm_cannot_be_followed_to_blow_up():
    model = bees.Model(4)
    with pytest.raises(ValueError, match="has not collapsed"):
        fates.follow(model, bees.steady_state(model).rescaled(1), decades=2)


def test_a_core_has_the_width_that_it_was_given():
    x = np.linspace(-1, 1, 201)
    u = 7 * (1 + (x / 0.123) ** 2) ** (-1 / 3)
    rows = {"x": (("time_left", "node"), [x]), "u": (("time_left", "node"), [u]), "peak": ("time_left", [7])}
    assert fates.core_width(xr.Dataset(rows, attrs={"k": 4})) == pytest.approx([0.123])


@pytest.mark.parametrize(("width", "share"), [(1, 0), (0.8, 0.2), (2, 0.5)])
def test_top_hats_misplace_the_mass_that_they_do_not_share(width, share):
    now = xr.Dataset({"x": ("node", np.linspace(-1, 1, 2001)), "u": ("node", np.full(2001, 0.5))})
    assert fates.misplaced(now, lambda x: (abs(x) <= width) / (2 * width)) == pytest.approx(share, abs=1e-3)


@pytest.mark.parametrize("k", [4, 5])
def test_the_estimated_final_width_is_close_to_the_solvers_in_any_units(k):
    model = bees.Model(k, D=3, lam=70)
    steady = bees.steady_state(model)
    start = steady.rescaled(0.9 * steady.half_width)
    measured = fates.final_width(fates.follow(model, start, decades=20))
    assert fates.estimated_final_width(model, start.half_width) == pytest.approx(measured, rel=0.1)


def test_dividing_particles_are_born_and_lost_at_the_rate_lam():
    model = bees.Model(1, D=2, lam=3)
    swarm = bees.solve(model, bees.steady_state(model).rescaled(1), [0.1, 1])
    assert fates.birth_rate(swarm) == pytest.approx(3, rel=1e-4)
    assert fates.outflow(swarm) == pytest.approx(3, rel=1e-4)


def test_a_history_that_has_arrived_is_its_own_limit():
    assert fates.final_width(history(lambda tau: 0 * tau + 2)) == 2


POWER = history(np.sqrt)
RAMP = xr.Dataset({"x": (("t", "node"), [[-1, 0, 1]]), "u": (("t", "node"), [[0, 1, 2]])}, attrs={"D": 1})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fates.follow(bees.Model(4), bees.Profile.gamma(2, 1), 2.5), "decades must be an integer"),
        (lambda: fates.local_exponent(POWER.L), "swarm must be a Dataset"),
        (
            lambda: fates.final_width(POWER.rename(time_left="t")),
            "result of collapse, but it lacks time_left",
        ),
        (lambda: fates.local_exponent(POWER.head(2)), "at least 3 times, got 2"),
        (lambda: fates.decades_near(POWER.isel(time_left=[0, 1, 1]), 0.5), "same time_left twice"),
        (lambda: fates.local_exponent(POWER - 1), "L that is positive"),
        (lambda: fates.decades_near(POWER, 0), "exponent must be positive"),
        (lambda: fates.final_width(POWER.head(11)), "at least two decades of time_left, got 1"),
        (lambda: fates.limit(POWER, [1, 2]), "one entry for each of the 301 times, got 2"),
        (lambda: fates.estimated_final_width(bees.Model(2), 0.1), "d = 1 and k > 3"),
        (lambda: fates.estimated_final_width(bees.Model(4), 1), "L0 must be at most the steady half-width"),
        (lambda: fates.misplaced(RAMP, np.cos), "now must have one time"),
        (lambda: fates.birth_rate(RAMP.assign_attrs(k=2, lam=1, d=2)), "must have d = 1, got d = 2"),
        (lambda: fates.outflow(RAMP), "do not resolve its edge"),
        (
            lambda: fates.core_width(RAMP.pad(node=2, mode="edge").assign(peak=2, k=2)),
            "must be even",
        ),
    ],
)
def test_a_measurement_that_would_mean_nothing_is_refused_by_name(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


@pytest.mark.parametrize("decades", [2, 5, 30])
@pytest.mark.parametrize(
    "values",
    [
        lambda s: s**-0.3,
        lambda s: -np.log(s),
        lambda s: np.log(3 - np.log(s)),
        lambda s: 1e4 - np.log(s),
        lambda s: 100 + np.log(3 - np.log(s)),
        lambda s: 1 + 10 / (3 - np.log(s)),
        lambda s: 2 + np.sin(3 * np.log(s)),
        lambda s: 2 + s**0.1 * np.cos(2 * np.pi * np.log10(s)),
        lambda s: s**0.2 - 0.5 * s[-1] ** 0.2,
    ],
    ids=[
        "power",
        "log",
        "log log",
        "log and a constant",
        "log log and a constant",
        "10/log",
        "wave",
        "wave of one decade",
        "change of sign",
    ],
)
def test_a_history_that_diverges_or_is_far_from_converged_has_no_limit(values, decades):
    swarm = history(np.sqrt, decades)
    with pytest.raises(ValueError, match="not converging"):
        fates.limit(swarm, values(swarm.time_left.values))


@pytest.mark.parametrize("decades", [2, 5, 30])
@pytest.mark.parametrize(("limit", "factor", "power"), [(3, -1, 0.1), (-2, 1, 0.5), (0, 1, 0.25), (1, 5, 2)])
def test_a_power_law_has_its_limit(limit, factor, power, decades):
    swarm = history(np.sqrt, decades)
    assert fates.limit(swarm, limit + factor * swarm.time_left**power) == pytest.approx(limit, abs=1e-9)


@pytest.mark.parametrize("power", [1, 2])
def test_a_logarithmic_approach_is_refused_until_it_can_be_extrapolated_to_2_percent(power):
    found = {}
    for decades in range(2, 31):
        swarm = history(lambda s: 1 + (3 - np.log(s)) ** -power, decades)
        with suppress(ValueError):
            found[decades] = fates.final_width(swarm)
    assert list(found.values()) == pytest.approx([1] * len(found), rel=0.02)
    assert set(found) >= set(range(15, 31)) and (power == 2 or 5 not in found)


@pytest.mark.parametrize("decades", [[0, 2, 4, 6], [0, 5, 10, 15, 20], [0, 0.3, 2.5, 2.6, 7], [6, 4, 2, 0]])
def test_a_power_law_has_its_limit_at_any_spacing_and_in_either_order(decades):
    swarm = xr.Dataset(coords={"time_left": 10.0 ** -np.array(decades)})
    assert fates.limit(swarm, 3 - swarm.time_left**0.2) == pytest.approx(3, rel=1e-9)


def test_a_history_that_has_arrived_but_for_its_noise_has_a_limit():
    noise = 1 + 1e-5 * np.random.default_rng(1).normal(size=301)
    swarm = history(lambda s: (1 + s**0.3) * noise)
    for step in 1, 10, 20:
        for decades in range(16, 31, 2):
            assert fates.final_width(swarm.isel(time_left=slice(0, 10 * decades + 1, step))) == pytest.approx(
                1, rel=1e-3
            )


@pytest.mark.parametrize(("k", "squeeze", "enough"), [(4, 0.2, 16), (6, 0.8, 6)])
def test_a_collapse_has_its_final_width_to_2_percent_at_any_depth_that_is_not_refused(k, squeeze, enough):
    steady = bees.steady_state(bees.Model(k))
    swarm = fates.follow(bees.Model(k), steady.rescaled(squeeze * steady.half_width), decades=36)
    for step in 1, 10, 20:
        for decades in range(4, 30, 2):
            try:
                found = fates.final_width(swarm.isel(time_left=slice(0, 10 * decades + 1, step)))
            except ValueError:
                assert decades < enough + step / 4
            else:
                assert found == pytest.approx(swarm.L[-1].item(), rel=0.02)


@pytest.mark.parametrize("k", [3.5, 4, 6])
def test_the_outflow_of_a_collapse_is_its_birth_rate_to_1_percent_until_it_is_refused(k):
    steady = bees.steady_state(bees.Model(k))
    swarm = fates.follow(bees.Model(k), steady.rescaled(0.5 * steady.half_width), decades=28)
    answered = []
    for index in range(10, 281, 3):
        now = swarm.isel(time_left=index)
        with suppress(ValueError):
            assert fates.outflow(now) == pytest.approx(fates.birth_rate(now), rel=0.01)
            answered.append(index)
    assert set(range(10, 120, 3)) <= set(answered) and 280 not in answered


def test_a_lopsided_swarm_loses_through_both_edges_what_it_breeds():
    start = bees.Profile.from_samples([0, 5, 10], [0, 1, 0])
    assert fates.outflow(bees.solve(bees.Model(1, lam=7), start, [0.1, 1])) == pytest.approx(7, rel=1e-3)
    rough = bees.solve(bees.Model(1, lam=7), start, [0.1, 1, 100], rtol=1e-3)
    assert fates.birth_rate(rough) == pytest.approx(7, rel=1e-3)


def test_three_samples_give_a_limit_only_if_they_are_already_close_to_it():
    three = POWER.isel(time_left=[0, 10, 20])
    remainder = np.sqrt(three.time_left / three.time_left[0])
    assert fates.limit(three, 2 + 0.01 * remainder) == pytest.approx(2)
    with pytest.raises(ValueError, match="too few times"):
        fates.limit(three, 2 + remainder)


def test_a_critical_collapse_ends_with_no_width_and_no_limit_to_its_births():
    model = bees.Model(3, lam=6)
    swarm = fates.follow(model, bees.steady_state(bees.Model(2)).rescaled(1), decades=6)
    assert 0 <= fates.final_width(swarm) < 1e-3 * swarm.L[-1]
    with pytest.raises(ValueError, match="not converging"):
        fates.limit(swarm, fates.births(swarm))


def test_a_collapse_that_has_not_begun_to_level_off_has_no_final_width_yet():
    model = bees.Model(4)
    with pytest.raises(ValueError, match="not converging"):
        fates.final_width(fates.follow(model, bees.steady_state(model).rescaled(0.035), decades=3))
