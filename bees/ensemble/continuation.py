"""A result as a start: where its runs ended, and the random streams on which they go on."""

import hashlib
from collections import Counter

import numpy as np
import xarray as xr

from .._checks import shown
from ..model import Model, check_result


def last_sample(result: xr.Dataset, variable: str, model: Model) -> xr.Dataset:
    """A result at its last time, with the dimension ``run``, however it was cut or joined.

    ``variable`` holds the particles, which are for the simulator to check.
    """
    check_result(result, "this simulator", model.d, [variable, "births", "t"])
    if not result.births.size:
        raise ValueError(f"start is empty, with outcome {result.attrs.get('outcome')!r}: nothing can go on")
    last = result[[name for name in (variable, "births", "population", "L") if name in result]]
    if "t" in last.dims:
        last = _at_latest_time(last, variable)
    if "run" not in last.dims:
        last = last.expand_dims("run")
    last = last.transpose("run", ...).compute()
    if last.births.dims != ("run",) or last.t.ndim:
        raise ValueError(f"start must have births(run, t), got the dimensions {result.births.dims}")
    _check_births(last)
    return last


def _at_latest_time(result: xr.Dataset, variable: str) -> xr.Dataset:
    """The sample at the latest time. A joined result may hold it twice, and the copies must then agree."""
    *others, last = (result.isel(t=i) for i in np.flatnonzero(result.t.values == result.t.values.max()))
    for other in others:
        if not all(other[name].fillna(0).equals(last[name].fillna(0)) for name in (variable, "births")):
            raise ValueError(
                f"start has different samples at its last time, t = {shown(last.t.item())}: "
                "select the one to go on from with isel(t=...)"
            )
    return last


def _check_births(last: xr.Dataset) -> None:
    for run, births in zip(last.run.values, last.births.values.astype(float), strict=True):
        if np.isnan(births):
            raise ValueError(
                f"start has no sample of run {run} at its last time, t = {shown(last.t.item())}: "
                "select a time that all its runs share"
            )
        if births < 0:
            raise ValueError(
                f"start has negative births in run {run}, {births:g}. A join that xr.concat padded, or whose "
                "integers were too short, is damaged so when it is saved: join the parts with bees.join"
            )
        if not births.is_integer():
            raise ValueError(
                f"start must be runs with whole particles and births, not a mean or an interpolation: "
                f"run {run} has {shown(births)} births"
            )


def stream_keys(last: xr.Dataset, t: float, states: list[bytes]) -> list[tuple[int, ...]]:
    """The `SeedSequence` spawn key of each run: a hash of its label, the time t, its births and its state.

    Each further continuation starts at a later time, so a run never reuses a stream. A count of continuations
    would do that too, but a join or a selection could make it wrong. Runs of a joined result that have the
    same hash are told apart by their order, which is the last number of the key.
    """
    seen: Counter[bytes] = Counter()
    keys: list[tuple[int, ...]] = []
    for label, births, state in zip(last.run.values.tolist(), last.births.values, states, strict=True):
        digest = hashlib.sha256(repr((label, t, float(births))).encode() + state).digest()
        keys.append((*np.frombuffer(digest, "<u4").tolist(), seen[digest]))
        seen[digest] += 1
    return keys
