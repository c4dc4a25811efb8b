"""A call of a simulator, from the arguments that all simulators share to the Dataset."""

import hashlib
import itertools
import secrets
from concurrent.futures import Executor
from typing import Any

import numpy as np
import xarray as xr

from .. import _checks, _progress
from .._checks import Floats
from ..model import Model
from .continuation import last_sample, stream_keys
from .run import Particles, Run, Sample
from .scheduler import Scheduler, cores
from .store import Store, recorded, store_folder

SEED_BITS = 31  # of a drawn seed: the most that an integer of netCDF 3, which scipy writes, can hold
MAX_INTEGER = 9e18  # births from here up are kept as floats
LAST_TIME = "the last time of start, t = {}"
LONG_NAMES = {"run": "run", "t": "time", "L": "largest distance from the origin", "births": "births so far"}


class Request:
    """The checked arguments. ``variable`` is the one in which a result keeps its particles.

    If the start is a result, ``last`` is that result at its last time; otherwise it is None.
    ``elapsed`` are the times since the start. ``workers`` is the number of runs that the memory checks take
    to be in this process at once: 1 if the caller gives an executor, even a pool of threads.
    """

    def __init__(
        self,
        model: Model,
        start: Any,
        times: Any,
        runs: Any,
        seed: Any,
        executor: Executor | None,
        store: Any,
        progress: bool | None,
        variable: str,
    ) -> None:
        _checks.instance("model", model, Model)
        self.last = last_sample(start, variable, model) if isinstance(start, xr.Dataset) else None
        self.times = _checks.times(times)
        self.start_time = 0.0 if self.last is None else float(self.last.t)
        self.elapsed = _checks.elapsed(self.times, self.start_time, LAST_TIME)

        held = 1 if self.last is None else self.last.sizes["run"]
        self.runs = held if runs is None else _checks.integer("runs", runs)
        if self.last is not None and self.runs != held:
            raise ValueError(f"runs = {runs} contradicts start, a result with {held} runs: leave runs out")
        seed = self.setting("seed", seed)
        self.seed = None if seed is None else _checks.seed(seed)
        if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
            raise TypeError(f"executor must be a concurrent.futures.Executor, got {executor!r:.80}")
        self.executor, self.progress = executor, progress
        self.workers = min(self.runs, cores()) if executor is None else 1
        self.folder = None if store is None else store_folder(store)

    def setting(self, name: str, given: Any, default: Any = None, fixed: bool = False) -> Any:
        """An argument that, if left out, comes from the result that is the start, or else is ``default``.

        A ``fixed`` one is a number that may not contradict the result.
        """
        if self.last is None or (given is not None and not fixed):
            return default if given is None else given
        if name not in self.last.attrs:
            cure = f"join only results of the same {name}" if fixed else f"pass {name}"
            raise ValueError(
                f"start must be a result of this simulator, but it has no attrs[{name!r}]. "
                f"If a join dropped it, {cure}"
            )
        held = self.last.attrs[name]
        if given is not None and _checks.real(name, given) != held:
            raise ValueError(
                f"{name} = {given} contradicts start, a result with {name} = {held}: leave {name} out"
            )
        return held

    def compute(
        self, name: str, particles: Particles, starts: list[Any], attrs: dict[str, Any]
    ) -> xr.Dataset:
        """The result of the simulator ``name``, from one start for all runs or one for each run of ``last``.

        ``attrs`` must hold every setting on which the runs depend, the seed and the times aside.
        """
        start_time, times = self._clock()
        elapsed = _checks.elapsed(times, start_time, LAST_TIME)
        identities = [particles.identify(start) for start in starts]
        if self.last is None:
            labels = np.arange(self.runs)
            identity = identities[0]
        else:
            labels = self.last.run.values
            births = self.last.births.values.astype(float).tolist()
            keys = stream_keys(self.last, start_time, identities)
            identity = repr(keys).encode()

        def make_run(number: int) -> Run:
            """Called only once ``attrs["seed"]`` is settled below, where a store may supply it."""
            if self.last is None:
                return Run(particles, Sample(starts[0], 0.0), elapsed, attrs["seed"], (number,))
            start = Sample(starts[number], births[number])
            return Run(particles, start, elapsed, attrs["seed"], keys[number])

        attrs = attrs | {"seed": secrets.randbits(SEED_BITS) if self.seed is None else self.seed}
        with _progress.bar(name, self.progress) as bar:
            store = self._open_store(particles, attrs, identity, start_time, times)
            if store:
                attrs["seed"] = store.record["seed"]
            scheduler = Scheduler(make_run, self.executor, store)
            scheduler.run_all(self.runs, bar)

        samples = scheduler.finished
        if scheduler.interrupted and not samples:  # copies, since the threads may not have stopped yet
            samples = {number: so_far[:] for number, so_far in list(scheduler.unfinished.items()) if so_far}
        try:
            result = self._dataset(particles, starts, labels, samples)
        except KeyboardInterrupt:  # Ctrl-C while the result is built must not lose the runs: build it again
            scheduler.interrupted = True
            result = self._dataset(particles, starts, labels, samples)
        if store and samples:
            versions = [store.versions.get(number, attrs["bees_version"]) for number in sorted(samples)]
            attrs["bees_version"] = _version_label(result.run.values.tolist(), versions)
        outcome = self._outcome(name, scheduler, labels, result.variables["births"].shape)
        result.attrs = attrs | {"start_time": self.start_time, "outcome": outcome}
        return result

    def _clock(self) -> tuple[float, Floats]:
        """The start time and the times that the runs are computed for.

        They are the store's own, if ours differ from those only by rounding. So a store that is resumed on
        another processor gains the runs that it would have had, while the result keeps the times asked for.
        """
        if self.folder is not None:
            record = recorded(self.folder)
            start_time, times = record.get("start_time", self.start_time), record.get("times", self.times)
            if _checks.same_times(start_time, self.start_time) and _checks.same_times(times, self.times):
                return start_time, np.array(times)
        return self.start_time, self.times

    def _open_store(
        self, particles: Particles, attrs: dict[str, Any], identity: bytes, start_time: float, times: Floats
    ) -> Store | None:
        if self.folder is None:
            return None
        digest = f"sha256:{hashlib.sha256(identity).hexdigest()[:16]}"
        record = attrs | {"start": digest, "times": times.tolist()}
        if start_time:
            record["start_time"] = start_time
        return Store(self.folder, particles, record, any_seed=self.seed is None)

    def _dataset(
        self, particles: Particles, starts: list[Any], labels: Any, samples: dict[int, list[Sample]]
    ) -> xr.Dataset:
        """The runs that have samples, at the times that they have all reached."""
        numbers = sorted(samples)
        reached = min(map(len, samples.values()), default=0)
        shape = len(numbers), reached
        flat = [sample for number in numbers for sample in samples[number][:reached]]
        births = np.reshape([sample.births for sample in flat], shape)
        if births.max(initial=0) < MAX_INTEGER:
            births = births.astype(np.int64)
        have_own_starts = len(starts) > 1 and bool(numbers)
        starts = [starts[number] for number in numbers] if have_own_starts else starts[:1]
        variables = particles.lay_out(starts, [sample.state for sample in flat], shape) | {
            "births": (("run", "t"), births),
            "run": ("run", labels[numbers]),
            "t": ("t", self.times[:reached]),
        }
        named = {name: (*variables[name], {"long_name": text}) for name, text in LONG_NAMES.items()}
        return xr.Dataset(variables | named)  # at once, since each change to a Dataset takes a millisecond

    def _outcome(self, name: str, scheduler: Scheduler, labels: Any, shape: tuple[int, ...]) -> str:
        """Name the outcome and warn of what the result lacks, or raise if failures left nothing."""
        outcome = "reached"
        if scheduler.failed:
            outcome = "failed"
            number, cause = next(iter(scheduler.failed.items()))
            others = f" (and {len(scheduler.failed) - 1} more)" if len(scheduler.failed) > 1 else ""
            fault = f"run {labels[number]}{others} failed with {type(cause).__name__}: {cause}"
            if not scheduler.finished and not scheduler.interrupted:
                error = ValueError if isinstance(cause, ValueError) else RuntimeError
                raise error(fault) from cause
            _checks.warn_again(
                f"{fault}. {name} returns {shape[0]} of {self.runs} runs, "
                "which are a biased sample if the failure depends on what a run did"
            )
        if scheduler.interrupted:
            outcome = "interrupted"
            got = f"{shape[1]} of {self.times.size} times, for {shape[0]} of {self.runs} runs"
            _checks.warn_again(f"{name} was interrupted and returns {got}")
        return outcome


def _version_label(runs: list[Any], versions: list[str]) -> str:
    """The one release that computed the runs, or such as "1.0.0 (runs 0 to 2), 1.2.0 (run 3)"."""
    if len(set(versions)) == 1:
        return versions[0]
    parts = []
    for version, pairs in itertools.groupby(zip(runs, versions, strict=True), key=lambda pair: pair[1]):
        labels = [label for label, _ in pairs]
        if len(labels) == 1:
            which = f"run {labels[0]}"
        elif isinstance(labels[0], int) and labels == list(range(labels[0], labels[0] + len(labels))):
            which = f"runs {labels[0]} to {labels[-1]}"
        else:  # the runs of a start that was selected or joined
            which = f"runs {', '.join(map(str, labels))}"
        parts.append(f"{version} ({which})")
    return ", ".join(parts)


def particle_count(N: Any) -> int:
    """The argument N, for a start that does not list the particles."""
    if N is None:
        raise ValueError("N, the number of particles, is needed when start is a Profile")
    return _checks.integer("N", N)


def particle_rows(start: Floats, d: int, what: str) -> Floats:
    """A start that lists the particles, as a row of d numbers for each. On a line it may be flat."""
    rows = start[:, None] if d == 1 and start.ndim == 1 else start
    if rows.shape[1:] != (d,) or not rows.size:
        wanted = "(N,)" if d == 1 else f"(N, {d})"
        raise ValueError(f"start must be a non-empty list of {what}, of shape {wanted}, got {start.shape}")
    return rows
