"""Whether the runs of a join are independent, and whether one leg goes on from another.

Both are judged by what the parts record: their seeds, labels, settings, starts and samples.
"""

import hashlib
import math
from collections import defaultdict

import numpy as np
import xarray as xr

from .._checks import same_times, shown
from .labels import original_runs

# The settings that make a result what it is. Two selections from one result agree in them.
OF_A_CALL = ("k", "D", "lam", "method", "removal", "seed", "step")

# Small swarms can pass through the same samples by chance. Runs count as copies of each other only if the
# odds against that are above 2 to this power.
BEYOND_CHANCE = 20


def check_independent(parts: list[xr.Dataset], kind: str) -> None:
    """Refuse runs that drew the same random numbers, since they would make every error bar too small."""
    _check_streams(parts)
    _check_copies(parts, kind)


def _check_streams(parts: list[xr.Dataset]) -> None:
    """The stream of a run follows from its seed and its label and, if it went on, from its start."""
    owners: dict[tuple, int] = {}  # the index of the first part that used each stream
    for index, part in enumerate(parts):
        if "seed" not in part.coords and "seed" not in part.attrs:
            continue
        seeds = xr.DataArray(part.seed).broadcast_like(part.L).transpose("run", "t").values[:, 0]
        went_on = part.attrs["start_time"] > 0 and "start" in part
        # A later leg of joined runs took its streams from their new labels, and may be all that is left.
        may_be_later_leg = "original_run" in part.coords and "t" in xr.DataArray(part.seed).dims
        labels = part.run.values if may_be_later_leg else original_runs(part)
        for place, (seed, label) in enumerate(zip(seeds, labels, strict=True)):
            start = part.start.values[place].tobytes() if went_on else b""
            stream = seed, label, start
            if owners.get(stream) == index:
                raise ValueError(f"results[{index}] has run {label} of seed {seed} twice: select it once")
            if stream in owners:
                raise ValueError(
                    f"results[{owners[stream]}] and results[{index}] both have run {label} of seed {seed}, "
                    "so they are not independent: give each call its own seed"
                )
            owners[stream] = index


def _check_copies(parts: list[xr.Dataset], kind: str) -> None:
    """Refuse runs that are equal in every sample, whatever their labels say."""
    alike = defaultdict(list)
    for index, part in enumerate(parts):
        for place, (states, births) in enumerate(zip(part[kind].values, part.births.values, strict=True)):
            alike[hashlib.sha256(states.tobytes() + births.tobytes()).digest()].append((index, place))

    log_pairs = 2 * math.log2(sum(part.sizes["run"] for part in parts))  # each pair is a chance to coincide
    log_odds = 0.0
    for (index, place), (other, other_place), *_ in (runs for runs in alike.values() if len(runs) > 1):
        log_odds += max(_information(parts[index].isel(run=place), kind) - log_pairs, 0)
        if log_odds > BEYOND_CHANCE:
            raise ValueError(
                f"run {parts[index].run.values[place]} of results[{index}] and run "
                f"{parts[other].run.values[other_place]} of results[{other}] are equal in every sample, "
                "so they are not independent: keep one of them"
            )


def _information(run: xr.Dataset, kind: str) -> float:
    """Roughly the least -log2 of the chance that an independent run has the same samples.

    If a count changes by n, the 1 + n changes from 0 to n were each about as likely, or more so. So the
    chance of the same change is at most about 1 / (1 + n). For a position that has moved, it is 0.
    """
    states = run[kind].values
    start = run.start.values if "start" in run else states[0]
    changes = abs(np.diff(states, axis=0, prepend=start[None]))
    if kind == "positions":
        return math.inf if changes.any() else 0.0
    return float(np.log2(1.0 + changes).sum())


def why_not_next(before: xr.Dataset, after: xr.Dataset, kind: str) -> str | None:
    """The reason why ``after`` cannot be the leg that follows ``before``, or None if none is found.

    If ``after`` started where ``before`` ends, its start must be the last state of ``before``. If it started
    later, there is no state to compare. If it started earlier, both must be selections from one result.
    """
    end, began, first = before.t.values[-1], after.attrs["start_time"], after.t.values[0]
    last, following = before.isel(t=-1), after.isel(t=0)
    if first < end and not same_times(first, end):
        return f"their times overlap, from t = {shown(first)}"
    if "population" in before and not np.array_equal(before.population, after.population):
        return "it has another N"
    if "births" in before and (following.births.values < last.births.values).any():
        return "it has fewer births, so these are other runs"

    starts_at_the_end = same_times(began, end)
    if starts_at_the_end and "start" in after:
        if kind == "u":  # the solver goes on from a spline through the samples
            is_same = np.allclose(after.start_x, last.x, rtol=0, atol=1e-9 * last.L.item())
            is_same = is_same and np.isclose(after.start.max(), last.u.max(), rtol=1e-2, atol=0)
        else:
            is_same = np.array_equal(after.start, last[kind])
        return None if is_same else f"its start is not the state at t = {shown(end)}"
    if began > end and not starts_at_the_end:  # the sample that it went on from was not kept
        return None

    if not same_times(began, before.attrs["start_time"]):
        return f"it branches off at t = {shown(began)}, before the other ends"
    for key in (*OF_A_CALL, "original_run"):
        if _differ_in(key, before, after):
            return f"it starts afresh at t = {shown(began)}, with another {key}"
    if "start" in before and "start" in after and not np.array_equal(before.start, after.start):
        return f"it starts afresh at t = {shown(began)}, from another start"
    if same_times(first, end) and not np.allclose(following.L, last.L, rtol=1e-9, atol=0):
        return f"they differ at t = {shown(end)}"
    return None


def _differ_in(key: str, before: xr.Dataset, after: xr.Dataset) -> bool:
    """Whether some run has another setting in each part. One that lies along time is free to change."""
    settings = []
    for part in before, after:
        setting = part.coords.get(key, part.attrs.get(key))
        if setting is None or "t" in getattr(setting, "dims", ()):
            return False
        settings.append(xr.Variable("run", np.broadcast_to(setting, part.sizes.get("run", 1))))
    return not settings[0].equals(settings[1])  # to which NaN equals NaN
