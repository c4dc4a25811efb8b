"""Counts the groups that can breed, for `total_thinning`.

A group is any k particles on one site, so a site with n particles has binomial(n, k) groups, and each gives
birth at the rate Lambda. A particle that joins n others makes binomial(n, k - 1) new groups. So two look-ups
in a table keep the total up to date through a hop. It is an integer, in which no rounding error builds up.
"""

import numpy as np

from ..._checks import Ints
from ..._jit import helper, jitable
from ..rates import Rates, birth_rate

MAX_GROUPS = 2**56  # the most that we count, so that no sum of a few terms overflows
TOO_MANY = 2 * MAX_GROUPS  # stands for this and any larger number, and is too many as a float too


@helper
def rate_of_a_group(rates: Rates) -> float:
    """Lambda, or 0 if there are too few particles for a group. Its product of k factors could take hours."""
    return birth_rate(rates.k, rates) if rates.k <= rates.N else 0.0


@jitable
def binomials(N: int, k: int) -> Ints:
    """binomial(n, k) for each n up to N, or else `TOO_MANY`."""
    column = np.empty(N + 1, np.int64)
    for n in range(N + 1):
        column[n] = 1 if k <= N else 0
    if k > N:
        return column
    for _ in range(k):  # each column of Pascal's triangle is the running sum of the one before
        total = 0
        for n in range(N + 1):
            column[n], total = total, min(total + column[n], TOO_MANY)
    return column
