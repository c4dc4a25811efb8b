"""The ways in which a call ends early: Ctrl-C, and accuracy that is out of reach."""

import math
import signal
import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bees
from bees import AccuracyError, Model, Profile, _progress
from bees.continuum import controller, convergence, radau, stepping, units

TOP_HAT = Profile.from_function(lambda x: 1, 1)


@pytest.fixture
def ctrl_c(monkeypatch):
    """Press Ctrl-C during a given step, which then hangs until the test ends or calls ``finish``."""
    step, steps, released, workers = radau.solve_stages, [], threading.Event(), set()
    bees.solve(Model(2), TOP_HAT, 1, rtol=1e-2)  # compile the kernel before it is wrapped

    def press(number):
        def hanging(*arguments, **options):
            steps.append(arguments)
            workers.add(threading.current_thread())
            if len(steps) == number:
                signal.raise_signal(signal.SIGINT)
                assert released.wait(60), "the call waited for its work instead of returning"
            return step(*arguments, **options)

        def finish():
            released.set()
            assert threading.main_thread() not in workers  # where Ctrl-C would crash a returning kernel
            for worker in workers:
                worker.join(60)
            return len(steps)

        monkeypatch.setattr(radau, "solve_stages", hanging)
        return finish

    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    yield press
    released.set()
    signal.signal(signal.SIGINT, handler)


def test_ctrl_c_returns_the_times_reached_without_waiting_and_stops_the_work(ctrl_c):
    times = np.geomspace(1e-3, 1e3, 25)
    whole, finish = bees.solve(Model(4), TOP_HAT, times), ctrl_c(60)
    with pytest.warns(UserWarning, match=r"solve was interrupted and returns \d+ times") as caught:
        part = bees.solve(Model(4), TOP_HAT, times)
    assert part.outcome == "interrupted" and math.isnan(part.error)
    assert 0 < part.t.size < times.size
    assert_allclose(part.L, whole.L[: part.t.size], rtol=1e-4)
    assert caught[0].filename == __file__
    assert finish() < 65


@pytest.mark.parametrize("call", [bees.solve, bees.collapse])
def test_ctrl_c_before_any_time_is_reached_returns_an_empty_result(ctrl_c, call):
    finish = ctrl_c(3)
    with pytest.warns(UserWarning, match=f"{call.__name__} was interrupted and returns 0 times"):
        swarm = call(Model(4, lam=50), TOP_HAT, 0.01)
    assert (swarm.outcome, swarm.L.size) == ("interrupted", 0)
    assert finish() < 8


@pytest.mark.slow
def test_a_fate_that_rounding_decides_is_an_error_and_not_a_guess():
    with pytest.raises(AccuracyError, match="rtol = 1e-06 is out of reach.*unstable steady state"):
        bees.solve(Model(4), bees.steady_state(Model(4)), 1)


def test_answers_that_never_agree_are_an_error(monkeypatch):
    monkeypatch.setattr(convergence, "FINEST", 1e-4)
    start = bees.steady_state(Model(4)).rescaled(0.157348137)
    with pytest.raises(AccuracyError, match="rtol = 1e-08 is out of reach"):
        bees.solve(Model(4), start, 1, rtol=1e-8)


@pytest.mark.parametrize("limit", ["MAX_STEPS", "MAX_NEW_ELEMENTS"])
def test_running_out_of_steps_or_elements_is_an_error(monkeypatch, limit):
    monkeypatch.setattr(stepping, limit, 3 if limit == "MAX_STEPS" else -1)
    with pytest.raises(AccuracyError, match="could not follow this solution"):
        bees.solve(Model(2), TOP_HAT, 1)


@pytest.mark.parametrize(
    ("model", "t", "message"),
    [
        (Model(2), 1e-30, "only 1e-30 of the time to diffuse.*ask for later times"),
        (Model(2, D=1e-12, lam=1e9), 1, "only 1e-21 of the time to diffuse.*start narrower"),
        (Model(1000), 1, "left the range of floating point"),
        (Model(5000), 1, "left the range of floating point"),
    ],
)
def test_what_floating_point_cannot_resolve_is_an_error_that_says_so(model, t, message):
    with pytest.raises(AccuracyError, match=message):
        bees.solve(model, TOP_HAT, t)


@pytest.mark.parametrize("progress", [True, False, None])
def test_a_bar_shows_only_when_asked_for_if_nobody_is_watching(monkeypatch, capsys, progress):
    monkeypatch.setattr(_progress, "DELAY", 0)
    monkeypatch.setenv("BEES_PROGRESS", "0")
    bees.solve(Model(2), TOP_HAT, 1, progress=progress)
    assert ("remaining" in capsys.readouterr().err) == bool(progress)


@pytest.mark.parametrize(("inverts", "ratio", "is_accepted"), [(True, 0.5, False), (False, 26, True)])
def test_an_inverted_element_does_not_excuse_the_error_of_the_retry(monkeypatch, inverts, ratio, is_accepted):
    """An error that a shorter step does not lower is excused. But the inverted step's error was fine."""
    swarm = units.ScaledSwarm(Model(2), bees.steady_state(Model(1)))
    stepper = stepping.Stepper(swarm.problem, swarm.start, np.linspace(0, 1, 5), 0.0, 1.0, 1e-4)
    for _ in range(20):
        stepper.attempt()
    end = stepping.Step.end
    with monkeypatch.context() as patch:
        patch.setattr(controller, "error_ratio", lambda error, tolerance: ratio)
        if inverts:
            patch.setattr(stepping.Step, "end", lambda step: end(step)._replace(widths=-end(step).widths))
        assert stepper.attempt() is None
    monkeypatch.setattr(controller, "error_ratio", lambda error, tolerance: 25)
    assert (stepper.attempt() is not None) == is_accepted
