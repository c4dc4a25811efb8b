"""Spectral elements: on each, the density is a polynomial, held by its values at the Gauss-Lobatto nodes."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from .._checks import Floats, Ints
from .._jit import kernel
from .problem import AccuracyError as AccuracyError  # pickles of release 1.1 name it here
from .problem import Problem

P = 10  # the degree of the polynomials

# The P + 1 nodes of the reference element [-1, 1] are its ends and the extrema of Legendre's polynomial.
# From NumPy 2.5 on, roots have a complex type even when they are real.
_NODES = np.concatenate([[-1], legendre.Legendre.basis(P).deriv().roots().real, [1]])
_NODES = (_NODES - _NODES[::-1]) / 2  # symmetric to the last digit
PLACES = (_NODES + 1) / 2  # the nodes as fractions of an element

# Matrices and vectors that multiply the values at those nodes.
_LEGENDRE = legendre.legvander(_NODES, P)  # row q holds each Legendre polynomial at node q
TO_SERIES = np.ascontiguousarray(np.linalg.inv(_LEGENDRE))  # gives the Legendre coefficients
WEIGHTS = 2 * TO_SERIES[0]  # give the integral over [-1, 1]
_BARYCENTRIC_WEIGHTS = 1 / _LEGENDRE[:, P]


def _differentiation_matrix() -> Floats:
    """Entry (q, j) is the slope at node q of the Lagrange polynomial that is 1 at node j."""
    gaps = _NODES[:, None] - _NODES
    np.fill_diagonal(gaps, np.inf)
    matrix = _LEGENDRE[:, [P]] / _LEGENDRE[:, P] / gaps
    return matrix - np.diag(matrix.sum(axis=1))  # rows sum to zero, so that a constant has no slope


DERIVATIVE = _differentiation_matrix()  # gives the slopes at the nodes, on [-1, 1]


class Mesh(NamedTuple):
    """A continuous density on elements that cover [-L, L], or [0, L] if the problem is symmetric.

    Neighbours share the node at their common vertex, so ``u.size == P * widths.size + 1``::

        vertex    0                 1                 2
                  |--- widths[0] ---|--- widths[1] ---|
        node      0 1  2   ...      P P+1    ...      2P

    u is zero at an edge. A mesh stores widths, never positions, so an edge layer far thinner than the
    rounding error of L is still resolved.
    """

    L: float
    widths: Floats
    u: Floats


def vertices(mesh: Mesh, problem: Problem) -> Floats:
    """The positions of the ends of the elements."""
    from_left = np.concatenate([[0], mesh.widths.cumsum()])
    return from_left if problem.symmetric else from_left - mesh.L


def nodes(vertices: Floats) -> Floats:
    """The positions of the nodes, one row for each element."""
    return vertices[:-1, None] + np.diff(vertices)[:, None] * PLACES


def by_element(u: Floats) -> Floats:
    """A view of the nodal values, one row for each element. A shared node appears in both its rows."""
    return np.ndarray((u.size // P, P + 1), float, u, strides=(P * u.itemsize, u.itemsize))


def mirrored(x: Floats, u: Floats) -> tuple[Floats, Floats]:
    """Extend samples of an even density, which begin at x = 0, to the left half."""
    return np.append(-x[:0:-1], x), np.append(u[:0:-1], u)


@kernel
def interpolate(u: Floats, element: int, place: float) -> float:
    """The density at a fraction ``place`` of an element, by the barycentric form of Lagrange's formula."""
    numerator = denominator = 0.0
    for j in range(P + 1):
        if place == PLACES[j]:
            return u[element * P + j]
        term = _BARYCENTRIC_WEIGHTS[j] / (place - PLACES[j])
        numerator += term * u[element * P + j]
        denominator += term
    return numerator / denominator


def evaluate(u: Floats, places: Floats) -> Floats:
    """The density, never below 0, at fractional element numbers: 2.5 is the middle of the third element."""
    last_element = u.size // P - 1
    elements = np.minimum(places.astype(np.intp), last_element)
    values = np.empty(places.size)
    _interpolate_all(u, elements, places - elements, values)
    return np.maximum(values, 0)


@kernel
def _interpolate_all(u: Floats, elements: Ints, places: Floats, values: Floats) -> None:
    for i in range(values.size):
        values[i] = interpolate(u, elements[i], places[i])


def peak(mesh: Mesh) -> float:
    """The largest density, which lies in one of the two gaps beside the highest node."""
    top = int(mesh.u.argmax())
    best = float(mesh.u[top])
    for left_node in top - 1, top:
        if 0 <= left_node < mesh.u.size - 1:
            best = max(best, _maximum_after(mesh.u, left_node // P, left_node % P))
    return best


@kernel
def _maximum_after(u: Floats, element: int, node: int) -> float:
    """The largest density between a node of an element and the next, by dichotomous search."""
    low, high = PLACES[node], PLACES[node + 1]
    for _ in range(30):  # finds the place to 1e-8 of the gap, and so the flat top to rounding
        middle = (low + high) / 2
        offset = (high - low) / 20
        if interpolate(u, element, middle - offset) < interpolate(u, element, middle + offset):
            low = middle - offset
        else:
            high = middle + offset
    return interpolate(u, element, low)


class Moments(NamedTuple):
    mass: float
    centre: float
    variance: float


def moments(mesh: Mesh, problem: Problem) -> Moments:
    """The mass, the centre of mass and the variance, by Gauss-Lobatto quadrature."""
    x = nodes(vertices(mesh, problem))
    volumes = problem.sphere * x ** (problem.d - 1) * mesh.widths[:, None] / 2 * WEIGHTS
    masses = volumes * by_element(mesh.u)
    mass = masses.sum()
    centre = 0.0 if problem.symmetric else np.sum(masses * x) / mass
    return Moments(mass, centre, np.sum(masses * (x - centre) ** 2) / mass)
