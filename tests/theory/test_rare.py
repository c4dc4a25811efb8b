import numpy as np
import pytest
from scipy.integrate import quad, solve_bvp
from scipy.optimize import minimize_scalar

import bees
from bees.theory import linear_noise, optimal_density, rate_function


@pytest.mark.parametrize(
    ("k", "expected"),
    [(1, [0.962247, 0.209478, 0.315349, 0.333219]), (2, [0.0527578, 0.00532907, 0.00677470, 0.00623183])],
)
def test_rates_match_a_separate_solver_in_any_units(k, expected):
    model = bees.Model(k, D=7, lam=0.3)
    widths = bees.steady_state(model).half_width * np.array([0.5, 2, 3, 5])
    assert rate_function(model, widths) * model.time_scale == pytest.approx(expected, rel=3e-6)


@pytest.mark.parametrize(("alpha", "expected"), [(4, 0.0142472), (6, 0.0134025), (bees.ALPHA_C, 0)])
def test_at_the_critical_order_only_alpha_matters(alpha, expected):
    widths = np.array([1e-3, 1, 50])
    rates = rate_function(bees.Model(3, D=2, lam=2 * alpha), widths)
    assert rates * widths**2 / 2 == pytest.approx(expected, rel=4e-6, abs=1e-20)


@pytest.mark.parametrize("R", [0.01, 0.3])
def test_wide_dividing_swarms_follow_the_first_integral(R):
    def reach(top):  # P = e^p obeys P'' = (1 - R) P - P^2, and climbs from `top` at the centre to 1
        def slowness(s):
            P = top + (1 - top) * s**2
            return 2 * np.sqrt((1 - top) / ((1 - R) * (P + top) - 2 / 3 * (P**2 + P * top + top**2)))

        return quad(slowness, 0, 1, epsabs=1e-12)[0]

    highest = np.roots([2 / 3, R - 1 / 3, R - 1 / 3]).real.max()  # from above this, P turns back before 1
    width = minimize_scalar(reach, bounds=(0, highest), options={"xatol": 1e-8}).fun
    assert rate_function(bees.Model(1), width) == pytest.approx(R, rel=1e-7)


@pytest.mark.parametrize(("k", "width"), [(1.3, 1), (1.3, 3), (2.5, 2), (2.5, 100)])
def test_fractional_orders_match_the_equations_solved_as_they_stand(k, width):
    a = width ** (3 - k)

    def slopes(y, state, c):
        q, flux, p, dp, _, _ = state
        rate = a * abs(q) ** (k - 1)
        bend = c[0] - dp**2 - k * rate * np.expm1(p)
        cost = q * dp**2 + rate * q * (p * np.exp(p) - np.expm1(p))
        return [2 * q * dp - flux, rate * q * np.exp(p), dp, bend, 2 * q, 2 * cost]

    y = np.linspace(0, 1, 50)
    guess = [np.cos(np.pi * y / 2), y, 0 * y, 0 * y, y, 0 * y]
    found = solve_bvp(
        slopes, lambda c, e, _: [*c[[1, 3, 4, 5]], e[0], e[2], e[4] - 1], y, guess, [0], tol=1e-7
    )
    assert found.success
    assert rate_function(bees.Model(k), width) * width**2 == pytest.approx(found.y[5, -1], rel=1e-7)
    density = optimal_density(bees.Model(k), width)
    assert width * density(-width * y) == pytest.approx(found.sol(y)[0], abs=1e-7)


@pytest.mark.parametrize("k", [1, 1.5, 2, 2.9])
def test_the_steady_state_costs_nothing(k):
    model = bees.Model(k, D=2, lam=9)
    steady = bees.steady_state(model)
    x = steady.half_width * np.linspace(-1.1, 1.1, 23)
    assert rate_function(model, steady.half_width) * model.time_scale == pytest.approx(0, abs=1e-16)
    assert optimal_density(model, steady.half_width)(x) == pytest.approx(steady(x), rel=1e-7, abs=1e-12)


@pytest.mark.parametrize("k", [1, 2])
def test_the_curvature_is_that_of_the_linear_noise_theory(k):
    model = bees.Model(k)
    steady = bees.steady_state(model)
    L = steady.half_width

    def variance(modes):
        even = linear_noise(model, steady, "even", modes)
        edge = 2 * (-1.0) ** np.arange(modes) / (L * even.weights @ steady(even.x) ** k)
        response = np.linalg.solve(even.drift.T, edge)
        return response @ even.noise @ response

    curvature = rate_function(model, L * np.array([0.9999, 1.0001])).sum() / (1e-4 * L) ** 2
    assert 1 / curvature == pytest.approx(2 * variance(64) - variance(32), rel=1e-3)


@pytest.mark.parametrize("k", [1, 1.01, 2, 3])
def test_a_very_narrow_swarm_pays_for_confining_free_walkers(k):
    assert rate_function(bees.Model(k, lam=1e-9), 1) == pytest.approx(np.pi**2 / 4, rel=1e-4)


@pytest.mark.parametrize(("k", "lam", "share", "rel"), [(1, 1e4, 1 / 3, 1e-8), (2, 1e8, 1 / 2, 2e-3)])
def test_a_very_wide_swarm_pays_for_the_births_that_it_forgoes(k, lam, share, rel):
    assert rate_function(bees.Model(k, lam=lam), 1) == pytest.approx(share * lam, rel=rel)


def test_the_result_has_the_shape_and_order_of_the_request():
    model, widths = bees.Model(2), [[9, 1], [3, 9]]
    singles = [[rate_function(model, width) for width in row] for row in widths]
    assert type(singles[0][0]) is float
    assert rate_function(model, widths) == pytest.approx(np.array(singles), rel=1e-8)
    assert rate_function(model, []).shape == (0,)


@pytest.mark.parametrize("function", [rate_function, optimal_density])
@pytest.mark.parametrize(
    ("model", "width", "error", "words"),
    [
        (2, 1, TypeError, "model must be a Model"),
        (bees.Model(1, d=2), 1, ValueError, "d must be 1"),
        (bees.Model(3.5), 1, ValueError, "k must be between 1 and 3"),
        (bees.Model(2), 0, ValueError, "half_width must be positive"),
        (bees.Model(2), np.nan, ValueError, "half_width must be finite"),
        (bees.Model(2), "wide", TypeError, "half_width must be real"),
        (bees.Model(3), 1e-305, ValueError, "other units"),
    ],
)
def test_bad_input_is_refused_by_name(function, model, width, error, words):
    with pytest.raises(error, match=words):
        function(model, width)


def test_a_density_has_one_half_width():
    with pytest.raises(TypeError, match="half_width must be a single number"):
        optimal_density(bees.Model(2), [1, 2])


@pytest.mark.parametrize("width", [1e-20, 1e30])
def test_an_optimum_that_is_not_resolved_is_an_exception(width):
    with pytest.raises(RuntimeError, match="did not converge"):
        rate_function(bees.Model(2), [2, width])
