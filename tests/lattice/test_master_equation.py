"""The simulators against the master equation of a few particles, solved exactly."""

import math
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from functools import cache
from itertools import cycle, permutations, product

import numpy as np
import pytest
from scipy import sparse, stats
from scipy.sparse.linalg import expm_multiply

import bees
from bees.lattice.kernels import choice, gillespie_scan, gillespie_tree, thinning, total_thinning

RUNS, THRESHOLD = 3000, 1e-4


def transitions(state, hop, birth, k, removal):
    """Each state that follows, its rate, and whether it is a birth. Written from the paper's Section 2."""
    for i, site in enumerate(state):
        for axis in range(len(site)):
            for way in (-1, 1):
                moved = (*site[:axis], site[axis] + way, *site[axis + 1 :])
                yield (*state[:i], moved, *state[i + 1 :]), hop, False
    rank = {site: -site[0] if removal == "leftmost" else sum(x * x for x in site) for site in state}
    if removal == "barycentric":
        rank = {site: abs(site[0] - Fraction(sum(x for (x,) in state), len(state))) for site in state}
    victims = state if removal == "random" else [site for site in rank if rank[site] == max(rank.values())]
    if removal == "competition":  # each particle is listed once for each of its neighbours
        victims = [one for one, other in permutations(state, 2) if abs(one[0] - other[0]) <= 1] or state
    for site, n in Counter(state).items():
        for victim in victims if n >= k else []:
            i = state.index(victim)
            yield (*state[:i], site, *state[i + 1 :]), birth * math.comb(n, k) / len(victims), True


@cache
def master_equation(start, t, reach, *rules):
    """The probability of each state within reach of the origin, and the mean number of births."""
    states = [tuple(sorted(start))]
    index, entries = {states[0]: 1}, []
    for state in states:
        here = index[state]
        for after, rate, is_birth in transitions(state, *rules):
            after = tuple(sorted(after))
            entries += [(here, here, -rate), (0, here, rate * is_birth)]
            if max(sum(map(abs, site)) for site in after) <= reach:
                if after not in index:
                    states.append(after)
                    index[after] = len(states)
                entries.append((index[after], here, rate))
    rows, columns, rates = zip(*entries, strict=True)
    generator = sparse.csr_matrix((rates, (rows, columns)), shape=(len(states) + 1,) * 2)
    solution = expm_multiply(t * generator, np.eye(1, len(states) + 1, 1)[0])
    assert solution[1:].sum() > 1 - 1e-3
    return dict(zip(states, solution[1:], strict=True)), solution[0]


def compare(method, k, start, removal, birth=3.0, t=0.3, reach=5, error=1.0, runs=RUNS, law=None, **options):
    """The p-value of the final states, and the error of the mean births in standard errors."""
    N, d, h = len(start), len(start[0]), 0.5
    model = bees.Model(k, D=h**2, lam=error * birth * (N * h**d) ** (k - 1) / math.factorial(k), d=d)
    swarm = bees.simulate(model, start, t, h=h, runs=runs, seed=5, method=method, removal=removal, **options)
    sites = np.rint(swarm.x.values / h).astype(int)
    seen = Counter(
        tuple(map(tuple, np.repeat(sites[np.argwhere(counts)], counts[counts > 0], axis=0).tolist()))
        for counts in swarm.counts.values[:, 0]
    )
    law, births = master_equation(tuple(start), t, reach, 1.0, birth, k, law or removal)
    common = [state for state in law if law[state] * runs > 5]
    observed, expected = [seen[state] for state in common], [law[state] * runs for state in common]
    p = stats.chisquare([*observed, runs - sum(observed)], [*expected, runs - sum(expected)]).pvalue
    return p, (swarm.births.mean().item() - births) / stats.sem(swarm.births.values[:, 0])


CASES = {
    "division, with a tie": (1, [(-1,), (0,), (1,)], "farthest"),
    "pairs": (2, [(0,), (0,), (1,), (-1,)], "farthest"),
    "triples": (3, [(1,), (1,), (1,), (-1,)], "farthest"),
    "leftmost": (2, [(0,), (1,), (1,)], "leftmost"),
    "random": (2, [(0,), (0,), (1,)], "random"),
    "barycentric": (2, [(0,), (0,), (1,), (1,)], "barycentric"),
    "competition": (1, [(-1,), (0,), (2,)], "competition", 3.0, 0.3, 6),
}
APART = {  # the parents' sites lie in different blocks of the search, and a victim has far to go
    "two pairs": (2, [(-3,), (-3,), (2,), (2,)], "farthest", 3.0, 0.2, 7),
    "fours": (4, [(1,), (1,), (1,), (1,), (0,)], "farthest", 8.0, 0.15, 4),
}
HIGHER = {
    "square": (2, [(1, 0), (1, 0), (0, -1)], "farthest", 8.0, 0.1, 4),
    "cubic": (1, [(1, 0, 0), (0, 0, 1)], "farthest", 8.0, 0.08, 4),
}


EVERY_CASE = CASES | APART | HIGHER
KERNELS = {
    "thinning": (thinning, "advance"),
    "sorted": (total_thinning, "advance"),
    "sparse": (total_thinning, "advance_sparse"),
    "scan": (gillespie_scan, "advance"),
    "tree": (gillespie_tree, "advance"),
}
VARIANTS = {
    "low bounds": "thinning",
    "in fours": "thinning",
    "collisions": "sparse",
    "one bin": "sparse",
    "from a box": "sparse",
}
BIN_BITS = {"sparse": 10, "collisions": 1, "one bin": 0}  # of the hash table


def method_for(way, monkeypatch):
    """Hold the exact simulator to one of its kernels. A call of any other fails."""
    if way in ("exact", "gillespie"):
        return way
    kernel = VARIANTS.get(way, way)
    for name, place in KERNELS.items():
        if name != kernel and (name, kernel) != ("thinning", "scan"):  # it is asked first, and declines
            monkeypatch.delattr(*place)
    monkeypatch.setattr(choice, "is_sparse", lambda *_: way in BIN_BITS)
    monkeypatch.setattr(choice, "COLLAPSED_HOP", math.inf)
    monkeypatch.setattr(choice, "LEAST_GAIN", 0 if kernel in ("sorted", "sparse") else math.inf)
    monkeypatch.setattr(choice, "MAX_CANDIDATES", 0 if way == "scan" else math.inf)
    if way == "low bounds":
        monkeypatch.setattr(thinning, "DEVIATIONS", 0.0)
    if way in BIN_BITS:
        monkeypatch.setattr(choice, "bin_bits", lambda *_: BIN_BITS[way])
    monkeypatch.setattr(thinning, "SINGLE_HOPS", 0 if way == "in fours" else thinning.SINGLE_HOPS)
    return "exact"


QUICK = [*product(CASES, ["thinning", "sorted"]), ("pairs", "scan"), ("pairs", "collisions")]
SLOW = [
    *product(CASES | HIGHER, ["gillespie"]),
    *product(HIGHER, ["thinning", "sparse"]),
    *product(APART, ["sorted", "sparse"]),
    *product(["random", "square"], ["scan"]),
    *product(["triples", "square"], ["collisions"]),
    *product(["division, with a tie", "triples", "square", "cubic"], ["one bin"]),
    ("triples", "sparse"),
    ("square", "from a box"),
    ("leftmost", "in fours"),
    *product(["division, with a tie", "pairs", "random"], ["low bounds"]),
]


@pytest.mark.parametrize(("case", "way"), QUICK + [pytest.param(*p, marks=pytest.mark.slow) for p in SLOW])
def test_states_and_births_follow_the_master_equation(case, way, monkeypatch):
    p, births = compare(method_for(way, monkeypatch), *EVERY_CASE[case])
    assert p > THRESHOLD
    assert abs(births) < 4


@pytest.mark.slow
def test_the_law_holds_when_the_kernel_changes_after_every_few_events(monkeypatch):
    turns, used = cycle([(True, 0), (False, math.inf), (False, 0), (False, math.inf)]), set()

    def next_turn(*_):
        is_sparse, choice.LEAST_GAIN = next(turns)
        return is_sparse

    for name, (module, function) in KERNELS.items():
        advance = getattr(module, function)

        def spy(*arguments, name=name, advance=advance):
            if outcome := advance(*arguments):
                used.add(name)
            return outcome

        monkeypatch.setattr(module, function, spy)
    monkeypatch.setattr(choice, "LEAST_GAIN", 0)  # so that it is restored
    monkeypatch.setattr(choice, "is_sparse", next_turn)
    monkeypatch.setattr(choice, "MAX_CANDIDATES", 400)  # which these swarms are now above and now below
    for module in total_thinning, gillespie_scan, thinning:
        monkeypatch.setattr(module, "WORK", type(module.WORK)(4))  # another type would be compiled anew
    with ThreadPoolExecutor(1) as pool:  # so that the turns come in a fixed order
        p, births = compare("exact", *CASES["pairs"], runs=1500, executor=pool)
    assert used == {"thinning", "sorted", "sparse", "scan"}
    assert p > THRESHOLD
    assert abs(births) < 4


@pytest.mark.parametrize("way", ["exact", "gillespie"])
def test_the_comparison_rejects_a_wrong_birth_rate(way):
    p, births = compare(way, *CASES["division, with a tie"], error=1.25)
    assert p < THRESHOLD
    assert births > 4


@pytest.mark.parametrize(
    "way", ["sorted", "collisions", *(pytest.param(w, marks=pytest.mark.slow) for w in ("sparse", "one bin"))]
)
def test_the_comparison_rejects_a_wrong_rate_of_pairs_under_one_bound(way, monkeypatch):
    p, births = compare(method_for(way, monkeypatch), *CASES["pairs"], error=1.35)
    assert p < THRESHOLD
    assert births > 4


@pytest.mark.slow
@pytest.mark.parametrize(("case", "law"), [("barycentric", "farthest"), ("competition", "random")])
def test_the_comparison_rejects_a_related_rule(case, law):
    assert compare("gillespie", *CASES[case], runs=1500, law=law)[0] < THRESHOLD
