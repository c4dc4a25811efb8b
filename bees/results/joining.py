"""Join results into one that is whole, saves and reloads unchanged, and has attrs that are true of it.

``xarray.concat`` alone does none of these. It pads with NaN or with made-up samples, writes the file with
the integer type of the first part, and keeps the attrs of the first part.

A *part* is one of the results to be joined, and a *leg* is a part of a join along time. `join` refuses, in
this order:

1. a collapse, parts of different kinds, or a part that is not whole (`parts`);
2. parts whose settings, times or variables do not match (`_check_alike`);
3. along "run", runs that are not independent (`lineage.check_independent`);
4. along "t", legs with different runs, or that do not follow each other (`lineage.why_not_next`).
"""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from .. import _checks
from .._checks import Floats
from .labels import concatenated, mixes_text_and_numbers, original_runs
from .lineage import check_independent, why_not_next
from .parts import CALLS, OF_THE_START, kind_of, prepared
from .variables import AXES

# The attrs in which the parts must agree. Others become coordinates if they differ.
SHARED = {"run": ["d", "h", "k", "D", "lam", "removal", "start_time"], "t": ["d", "h"]}
COMPRESSED = {"zlib": True, "complevel": 1, "shuffle": True}


def join(
    results: Iterable[xr.Dataset], dim: str = "run", *, max_memory: float = _checks.MAX_MEMORY
) -> xr.Dataset:
    """Join ensembles into a larger one, or the legs of a run into a longer one.

    Parameters
    ----------
    results : sequence of Dataset
        Results of one of `simulate`, `simulate_off_lattice` and `solve`, in memory or from files. Runs and
        times may have been selected, but each part must keep all its particles, or all its nodes.
    dim : {"run", "t"}
        Along "run", the parts must have the same model, lattice, removal rule, start time and times, and
        other seeds. On the lattice their N may differ. If the labels of the runs repeat, the runs are
        numbered afresh, and the coordinate ``original_run`` keeps the old labels. A copy of a run is refused
        under any label, unless the run is so small and short that chance could have repeated it.

        Along "t", each part must go on from the one before it, with this model or another; they may be
        listed in any order. A time at which one leg ends and the next begins is kept once, from the first.
        Two cases leave nothing to compare, and are accepted: a leg whose starting sample was left out of the
        leg before it, and two calls that differ only in their times, which look like parts of one result.

        Times that differ by a relative 1e-12 or less are the same, and the join has those of the first part.
    max_memory : float
        The bytes that the counts on the joined lattice may take.

    Returns
    -------
    xarray.Dataset
        A result with no NaN in its samples: a site that a run never reached holds 0. An attribute in
        which the parts differ, such as ``seed`` or ``lam``, becomes a coordinate along ``dim``. So
        ``joined.seed`` is the seed either way, and to go on from the joined result you give the seed anew.
        So does a coordinate of your own, which is NaN, or empty text, where a part lacked it.
        Along "t", the start is that of the first leg, and the outcome and blow-up time are those of the last.

    Raises
    ------
    ValueError
        If the parts do not make one result. The message names the part and the cause.

    Examples
    --------
    >>> import bees
    >>> model = bees.Model(k=2, lam=0.2)
    >>> one, other = (bees.simulate(model, [0] * 50, [1, 2], runs=2, seed=seed) for seed in (1, 2))
    >>> both = bees.join([one, other])
    >>> both.run.values.tolist(), both.seed.values.tolist()
    ([0, 1, 2, 3], [1, 1, 2, 2])
    >>> quench = bees.simulate(bees.Model(k=2, lam=0.4), one, [3])
    >>> bees.join([one, quench], "t").lam.values.tolist()
    [0.2, 0.2, 0.4]
    """
    _checks.choice("dim", dim, SHARED)
    max_memory = _checks.positive("max_memory", max_memory)
    if isinstance(results, xr.Dataset) or not isinstance(results, Iterable):
        raise TypeError(f"results must be a list of Datasets, got a {type(results).__name__}")
    results = list(results)
    if not results:
        raise ValueError("results must hold at least one result, got none")

    kinds = [kind_of(f"results[{index}]", result) for index, result in enumerate(results)]
    kind = kinds[0]
    if others := set(kinds) - {kind}:
        raise ValueError(f"results must come from one call, got {CALLS[kind]} and {CALLS[others.pop()]}")
    if kind == "u" and dim == "run":
        raise ValueError("results of solve have no runs: join them with dim='t'")
    parts = [prepared(f"results[{index}]", result, kind) for index, result in enumerate(results)]
    _check_alike(parts, dim, kind)
    if kind == "counts":
        parts = _on_one_lattice(parts, max_memory)

    joined = _along_runs(parts, kind) if dim == "run" else _along_time(parts, kind)
    if kind == "counts":
        for name in {"counts", "start"} & set(joined):
            joined[name].encoding = dict(COMPRESSED)
    return joined


def _check_alike(parts: list[xr.Dataset], dim: str, kind: str) -> None:
    """Refuse parts that differ in a SHARED setting, their variables, their nodes or, along runs, times."""
    first = parts[0]
    shared = SHARED[dim]
    if kind == "positions":  # an array of positions has no room for runs of another size
        shared = [*shared, "N"]
    for index, part in enumerate(parts[1:], 1):
        name = f"results[{index}]"
        if dim == "run" and not _checks.same_times(part.t, first.t):
            odd = _checks.shown(_odd_time(part.t.values, first.t.values))
            raise ValueError(
                f"results must have the same times to be joined along 'run', but only one of results[0] and "
                f"{name} has t = {odd}: select the times that they share, with .sel(t=...)"
            )
        for key in shared:
            ours, theirs = _setting(part, key), _setting(first, key)
            is_same = _checks.same_times(ours, theirs) if key == "start_time" else np.all(ours == theirs)
            if not is_same:
                raise ValueError(
                    f"results must have the same {key} to be joined along {dim!r}, "
                    f"but results[0] has {theirs} and {name} has {ours}"
                )
        if extra := (set(part) ^ set(first)) - set(OF_THE_START):
            raise ValueError(f"only one of results[0] and {name} has {', '.join(map(str, extra))}: drop it")
        if kind == "u" and part.sizes["node"] != first.sizes["node"]:
            raise ValueError(f"results[0] and {name} have different nodes: join first, and select afterwards")


def _odd_time(one: Floats, other: Floats) -> float:
    """The first time that only one of two increasing sequences has."""
    for pair in zip(one, other, strict=False):
        if not _checks.same_times(*pair):
            return min(pair)
    return max(one, other, key=len)[min(one.size, other.size)]


def _setting(part: xr.Dataset, key: str) -> Any:
    """A setting of a part's first run: an attribute, or the coordinate that an earlier join made of it."""
    if key in part.coords:
        return part[key].isel(run=0, missing_dims="ignore").values
    return np.asarray(part.attrs.get(key))


def _on_one_lattice(parts: list[xr.Dataset], max_memory: float) -> list[xr.Dataset]:
    """The parts on the smallest block of sites that holds them all."""
    h, axes = parts[0].attrs["h"], AXES[: parts[0].attrs["d"]]
    numbered = [
        part.assign_coords({axis: np.rint(part[axis].values / h).astype(np.int64) for axis in axes})
        for part in parts
    ]
    low = min(int(part[axis].min()) for part in numbered for axis in axes)
    high = max(int(part[axis].max()) for part in numbered for axis in axes)
    samples = sum(part.sizes["run"] * (part.sizes["t"] + 1) for part in parts)
    # Each count takes 8 bytes, and each run's start is as large as one more sample.
    size = 2 * 8.0 * samples * float(high - low + 1) ** len(axes)  # the parts, and their joined copy
    _checks.memory("the joined counts", size, max_memory, "select fewer runs or times")

    numbers = np.arange(low, high + 1)
    sites = {axis: (axis, h * numbers, {"long_name": f"position {axis}"}) for axis in axes}
    grid, empty = dict.fromkeys(axes, numbers), {name: 0 for part in parts for name in part.data_vars}
    return [part.reindex(grid, fill_value=empty).assign_coords(sites) for part in numbered]


def _along_runs(parts: list[xr.Dataset], kind: str) -> xr.Dataset:
    parts = [part.assign_coords(t=parts[0].t.variable) for part in parts]
    parts = [part.assign_attrs(start_time=parts[0].attrs["start_time"]) for part in parts]
    check_independent(parts, kind)
    if not all("start" in part for part in parts):  # release 1.0 did not record it
        parts = [part.drop_vars("start", errors="ignore") for part in parts]
    labels = np.concatenate([part.run.values for part in parts])
    renumber = np.unique(labels).size < labels.size or mixes_text_and_numbers(parts, "run")
    if renumber or any("original_run" in part.coords for part in parts):
        described = {"long_name": "label of the run before it was joined"}
        parts = [part.assign_coords(original_run=("run", original_runs(part), described)) for part in parts]
    joined = concatenated(parts, "run")
    if renumber:
        joined = joined.assign_coords(run=("run", np.arange(labels.size), joined.run.attrs))
    return joined


def _along_time(parts: list[xr.Dataset], kind: str) -> xr.Dataset:
    if kind != "u":
        parts = _in_one_order(parts)
    order = sorted(
        range(len(parts)), key=lambda i: (parts[i].attrs["start_time"], *parts[i].t.values[[0, -1]])
    )
    for before, after in pairwise(order):
        if cause := why_not_next(parts[before], parts[after], kind):
            raise ValueError(f"results[{after}] does not go on from results[{before}]: {cause}")

    first, last = parts[order[0]], parts[order[-1]]
    of_the_whole = {"start_time": first.attrs["start_time"]}
    of_the_whole |= {key: last.attrs[key] for key in ("outcome", "blowup_time") if key in last.attrs}
    legs, end = [], -np.inf
    for index in order:
        leg = parts[index].assign_attrs(of_the_whole)
        if _checks.same_times(leg.t.values[0], end):
            leg = leg.isel(t=slice(1, None))
        leg = leg.drop_vars([*OF_THE_START, "original_run", *of_the_whole], errors="ignore")
        end = parts[index].t.values[-1]
        if leg.sizes["t"]:
            legs.append(leg)
    joined = concatenated(legs, "t").assign(
        {key: first[key].variable for key in OF_THE_START if key in first}
    )
    if "original_run" in first.coords:
        joined = joined.assign_coords(original_run=first.original_run.variable)
    return joined


def _in_one_order(parts: list[xr.Dataset]) -> list[xr.Dataset]:
    """The legs with their runs in the order of the first."""
    labels, ordered = parts[0].run.values, []
    for index, part in enumerate(parts):
        if not np.array_equal(part.run, labels):
            if not np.array_equal(np.sort(part.run), np.unique(labels)) or part.run.size != labels.size:
                raise ValueError(
                    f"results must have the same runs to be joined along 't', but results[0] has {labels} "
                    f"and results[{index}] has {part.run.values}: select the runs that they share"
                )
            part = part.sel(run=labels)
        ordered.append(part)
    return ordered
