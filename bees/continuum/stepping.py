"""The loop over time, which chooses the mesh and the steps from one tolerance.

An `initial_step` turns the start into a mesh on which the flux through the edge equals the births. From
there, one step (`Stepper.attempt`) is:

1. Decide how the mesh will follow the edge (`motion`), and what errors are measured against (`adaptivity`).
2. Solve for u and L as polynomials in time, by Newton's method (`radau`).
3. If the error in time is too large, or an element's width is no longer positive, retry with a shorter step.
4. If the error in space has grown far too large, retry with a finer mesh and a shorter step.
5. Otherwise accept it. Split and merge elements (`adaptivity`), and choose the next length (`controller`).

When the edge has consumed an outlying cluster, it must cross the empty gap behind it in no time. Steps
cannot follow that, so the solution restarts with another initial step.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._checks import Floats
from . import controller, radau
from .adaptivity import MERGE_MARGIN, adapt, allowed_errors, error_ratios, error_scales
from .initial_step import initial_step
from .mesh import Mesh, evaluate, vertices
from .motion import stretching
from .problem import AccuracyError, Problem
from .radau import METHOD

MAX_STEPS = 100_000  # attempts after each initial step
MAX_NEW_ELEMENTS = 5_000  # beyond those that the initial step made
SHORTEST_INITIAL_STEP = 1e-20  # in diffusion times: its edge layer must be far wider than rounding
MAX_SPACE_RATIO = 30  # up to this error ratio in space, it is enough to split elements after the step

# The ranges in which the products that a step forms stay within floating point.
SHORTEST_STEP = 1e-250
MIN_BIRTHS, MAX_BIRTHS = 1e-280, 1e280

_POWERS = np.arange(METHOD.c.size + 1)
_CANNOT_FOLLOW = (
    "the solver could not follow this solution at the requested rtol: try a larger one. If the start is "
    "thousands of times wider than the model's length scale, start narrower"
)


class Step(NamedTuple):
    """The solution from t to t + dt, a polynomial in time."""

    t: float
    dt: float
    mesh: Mesh  # at the time t
    stretch: Floats  # how much each element widens when L grows by one
    stages: Floats  # one row for each Radau stage: the change since t of u at each node, and last of L

    def at(self, fraction: float) -> Mesh:
        """The solution at the time ``t + fraction * dt``."""
        return self._changed_by(self._changes(np.array([fraction]))[0])

    def end(self) -> Mesh:
        """The solution at ``t + dt``, which is the time of the last stage."""
        return self._changed_by(self.stages[-1])

    def extrapolated_stages(self, next_dt: float) -> Floats:
        """A guess at the stages of the next step."""
        return self._changes(1 + next_dt / self.dt * METHOD.c) - self.stages[-1]

    def _changes(self, fractions: Floats) -> Floats:
        """The collocation polynomial at these fractions of the step, in rows like those of ``stages``."""
        powers = (2 * fractions[:, None] - 1) ** _POWERS
        return powers.dot(METHOD.to_powers).dot(self.stages)

    def _changed_by(self, change: Floats) -> Mesh:
        L, widths, u = self.mesh
        shift = change[-1]
        return Mesh(L + shift, widths + self.stretch * shift, u + change[:-1])


def integrate(
    problem: Problem, density: Callable[[Floats], Floats], knots: Floats, first_time: float, tolerance: float
) -> Iterator[Step]:
    """Yield step after step from t = 0, for a density that is a polynomial between the knots.

    The solution is accurate from ``first_time`` on. It never ends: the caller stops when it has enough.
    """
    time_scale = min(first_time, _time_to_change(problem, density, knots))
    if time_scale < 10 * SHORTEST_INITIAL_STEP:
        raise AccuracyError(
            f"the first time, or the time in which the start doubles, is only {time_scale:.0e} of the time "
            "to diffuse across it, which is too brief to resolve: ask for later times, or start narrower"
        )
    t = 0.0
    while True:
        stepper = Stepper(problem, density, knots, t, time_scale, tolerance)
        for _ in range(MAX_STEPS):
            if stepper.edge_is_jumping():
                break
            step = stepper.attempt()
            if step is not None:
                yield step
        else:
            raise AccuracyError(_CANNOT_FOLLOW)

        # The edge is about to jump a gap: restart, with the present solution as the start.
        t = stepper.t
        knots = vertices(stepper.mesh, problem)
        density = _interpolant(knots, stepper.mesh.u)
        time_scale = min(stepper.time_scale, _time_to_change(problem, density, knots))


class Stepper:
    """The solution at the time t, and what the next step needs to know of the ones before it."""

    def __init__(
        self,
        problem: Problem,
        density: Callable[[Floats], Floats],
        knots: Floats,
        t: float,
        time_scale: float,
        tolerance: float,
    ) -> None:
        """Take the initial step from the time t, so as to be accurate from ``t + time_scale`` on."""
        self.problem = problem
        self.tolerance = tolerance
        self.accurate_from = t + time_scale
        self.initial_fraction = controller.initial_fraction(tolerance)

        dt = max(self.initial_fraction * time_scale, SHORTEST_INITIAL_STEP * knots[-1] ** 2)
        mesh, self.births = initial_step(problem, density, knots, dt, tolerance)
        self._move_to(t + dt, mesh)
        self.speed = 0.0  # of the edge
        self.max_elements = mesh.widths.size + MAX_NEW_ELEMENTS

        self.dt = dt / controller.AFTER_INITIAL  # the length to try next
        self.ideal_dt = 0.0  # `controller.ideal_step` of the last accepted step
        self.rejected_ratio = math.inf  # the error ratio of the last attempt, if it was rejected for that
        self.previous: Step | None = None  # the last attempt, if it was accepted and its mesh was kept

    def attempt(self) -> Step | None:
        """Try one step. Return it and advance, or return None and prepare to try again."""
        self._check_limits()
        problem, mesh, tolerance = self.problem, self.mesh, self.tolerance
        dt = controller.limit_step(self.dt, problem, self.peak)

        # 1. The motion of the mesh, and the scales of the errors.
        stretch = stretching(mesh, problem, self.speed)
        floor = self._negligible_density()
        diffusion_length = math.sqrt(max(self.accurate_from - self.t, 0))
        scales = error_scales(mesh, floor, diffusion_length)

        # 2. The implicit step.
        guess = None if self.previous is None else self.previous.extrapolated_stages(dt)
        self.previous = None
        solution = radau.solve_stages(problem, mesh, stretch, self.speed, dt, scales, tolerance, guess=guess)
        step = Step(self.t, dt, mesh, stretch, solution.stages)
        end = step.end()

        # 3. The error in time.
        ratio = controller.error_ratio(solution.error, tolerance)
        transient = controller.is_remeshing_transient(ratio, self.rejected_ratio)
        is_inverted = end.widths.min() <= 0
        if (ratio > 1 and not transient) or is_inverted:
            self.dt = controller.retry_step(dt, ratio)
            self.rejected_ratio = math.inf if is_inverted else ratio
            return None
        self.rejected_ratio = math.inf

        # 4. The error in space.
        allowed = allowed_errors(problem, end, floor, diffusion_length, tolerance)
        space_ratios = error_ratios(end.u, allowed)
        if space_ratios.max() > MAX_SPACE_RATIO:
            # Refine the mesh of the start of the step. No element merges at a ratio of MERGE_MARGIN or more.
            without_merging = np.maximum(space_ratios, MERGE_MARGIN)
            self._move_to(self.t, adapt(mesh, without_merging, allowed))
            self.dt = dt * controller.MESH_RETRY
            return None

        # 5. The next mesh, and the next length.
        self._move_to(self.t + dt, adapt(end, space_ratios, allowed))
        self.speed, self.births = solution.speed, solution.births
        if self.mesh is end:  # adapt changed nothing, so these stages can be extrapolated
            self.previous = step
        ideal_dt = controller.ideal_step(dt, controller.TRANSIENT_RATIO if transient else ratio)
        self.dt = controller.next_step(dt, ideal_dt, self.ideal_dt)
        self.ideal_dt = ideal_dt
        return step

    def edge_is_jumping(self) -> bool:
        """Whether the edge moves in so fast that it would reach the origin within an initial step."""
        return -self.speed * self.initial_fraction * self.time_scale > self.mesh.L

    def _move_to(self, t: float, mesh: Mesh) -> None:
        self.t = t
        self.mesh = mesh
        self.peak = float(mesh.u.max())
        # Diffusion changes the solution in a time of the order of t itself. Births may do so sooner.
        self.time_scale = min(max(t, self.accurate_from), self.problem.growth_time(self.peak))

    def _check_limits(self) -> None:
        if self.mesh.widths.size > self.max_elements or not SHORTEST_STEP < self.dt < math.inf:
            raise AccuracyError(_CANNOT_FOLLOW)
        if not MIN_BIRTHS < self.births < MAX_BIRTHS:
            raise FloatingPointError(f"the birth rate is {self.births:g}")

    def _negligible_density(self) -> float:
        """The density that acts as an absolute tolerance: lower ones affect neither L nor the peak."""
        L, d = self.mesh.L, self.problem.d
        # The edge removes mass at the birth rate, so it moves through a density u at the speed
        # births / (u * area). With slowness = 1 / speed, it is now removing u = births * slowness / area.
        # Lower densities than that do not matter. Nor do those in which it would cross all of L within a
        # hundredth of the time scale, since they cannot delay it.
        present_slowness = 1 / (abs(self.speed) + 1 / L)
        harmless_slowness = 0.01 * min(self.t, self.time_scale) / L
        at_the_edge = self.births * max(present_slowness, harmless_slowness) / L ** (d - 1)
        below_the_peak = 0.01 * self.peak
        # The empty space beside an off-centre collapse is wide enough to hold mass at a tiny fraction of
        # the peak, so a multiple of the mean density, about 1 / L^d, sets a bound too.
        from_the_mean = 100 / L**d
        return min(at_the_edge, below_the_peak, from_the_mean)


def _time_to_change(problem: Problem, density: Callable[[Floats], Floats], knots: Floats) -> float:
    """The shorter of the peak's growth time and the time to diffuse across a unit mass at that density."""
    just_before = np.nextafter(knots, -math.inf)  # to see both sides of a jump
    peak = density(np.append(knots, just_before)).max()
    return min(problem.growth_time(peak), peak ** (-2 / problem.d))


def _interpolant(knots: Floats, u: Floats) -> Callable[[Floats], Floats]:
    """The density of a mesh with these vertices, as a function of position."""

    def density(x: Floats) -> Floats:
        places = np.interp(x.ravel(), knots, np.arange(knots.size))
        return evaluate(u, places).reshape(x.shape)

    return density
