"""A folder of finished runs: the record ``parameters.json``, and one ``run-<number>.npz`` for each run.

The record holds a stamp, its own checksum, which each run repeats with its number. Each run also names the
release that computed it, since one store may gain runs from several. Earlier releases wrote less:

    1.2    no start_time in the record of a second leg, which must therefore start at exactly the same time
    1.1    a stamp, but no version in a run
    1.0    neither. Its runs can be checked only for their times, their particles and their births
"""

import hashlib
import io
import json
import os
import re
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from .._checks import same_times, warn_again
from ..model import FORMAT
from .run import Particles, Sample

_NOT_PARAMETERS = ("bees_version", "stamp")


class Store:
    def __init__(self, folder: Path, particles: Particles, ours: dict[str, Any], any_seed: bool) -> None:
        """Record what the runs depend on, or refuse a folder that holds the runs of another call.

        ``ours`` are the parameters of this call. With ``any_seed``, the stored seed may differ from its seed.
        """
        self.folder, self.particles = folder, particles
        self.versions: dict[int, str] = {}  # the release that computed each loaded run
        self._our_version = ours["bees_version"]
        self._has_warned = False
        path = folder / "parameters.json"
        if not path.exists() and not any(folder.glob("run-*.npz")):
            folder.mkdir(parents=True, exist_ok=True)
            with suppress(FileExistsError):  # another call was first, and its record counts
                _write(path, json.dumps(ours | {"stamp": _checksum(ours)}, indent=1).encode(), _create)
        self.record = _read_record(path)
        differences = [
            _difference(name, self.record.get(name), value)
            for name, value in ours.items()
            if name not in _NOT_PARAMETERS and not _agrees(name, self.record.get(name), value)
            if not (name == "seed" and any_seed)
        ]
        if differences:
            raise ValueError(
                f"store {folder} was made with other parameters: {'; '.join(differences)}. "
                "Pass the same ones, or choose another folder"
            )

    def save(self, number: int, samples: list[Sample]) -> None:
        states, births = map(list, zip(*samples, strict=True))
        try:
            data = io.BytesIO()
            labels = {"stamp": self._stamp(number), "bees_version": self._our_version}
            np.savez_compressed(data, births=births, **labels, **self.particles.pack(states))
            _write(self._path(number), data.getvalue(), os.replace)
        except OSError as fault:
            if not self._has_warned:
                warn_again(
                    f"run {number} could not be saved in store {self.folder}: {fault}. The work goes on, "
                    "and the result will hold the runs that the store lacks: save it elsewhere"
                )
            self._has_warned = True

    def numbers(self, runs: int) -> list[int]:
        """Which of the first ``runs`` have a file."""
        found = (re.fullmatch(r"run-(\d+)\.npz", name) for name in os.listdir(self.folder))
        return sorted({int(match[1]) for match in found if match and int(match[1]) < runs})

    def load(self, number: int) -> list[Sample] | None:
        """The run, if it is there and can be trusted. Only a file that is damaged or foreign is set aside."""
        path = self._path(number)
        for _ in range(2):  # read it twice before blaming the file, in case the first read was corrupted
            data = self._read_run(path)
            if data is None:
                return None
            try:
                return self._decode(number, data)
            except MemoryError:  # which is no fault of the file
                raise
            except Exception as fault:  # a flipped bit can make the zip reader raise nearly anything
                damage = str(fault)
        with suppress(OSError):  # it is kept, since it may be the only copy of another call's run
            path.replace(path.with_name(f"rejected-{uuid.uuid4().hex[:8]}-{path.name}"))
        warn_again(f"{path} is damaged or not of this call ({damage}), so run {number} is recomputed")
        return None

    def _read_run(self, path: Path) -> bytes | None:
        try:
            return path.read_bytes()
        except FileNotFoundError:  # another call has just set it aside
            return None
        except OSError as fault:  # to compute the run again would overwrite a file that may be good
            raise OSError(
                fault.errno,
                f"{path} could not be read ({fault.strerror or fault}), and is left as it is: call again, "
                "or move that file away to have its run recomputed",
            ) from fault

    def _decode(self, number: int, data: bytes) -> list[Sample]:
        with np.load(io.BytesIO(data)) as arrays:
            if arrays.zip.testzip():
                raise ValueError("it fails its checksum")
            needs_stamp = "stamp" in arrays or "stamp" in self.record
            if needs_stamp and arrays.get("stamp") != self._stamp(number):
                raise ValueError("its stamp is not that of this run")
            states, births = self.particles.unpack(arrays), arrays["births"]
            version = str(arrays.get("bees_version", "1.1.0" if "stamp" in arrays else "1.0.0"))
        if len(states) != len(self.record["times"]):
            raise ValueError(f"it has {len(states)} times")
        if not (np.diff(births, prepend=0) >= 0).all():
            raise ValueError("its births fall")
        self.versions[number] = version
        return [Sample(*pair) for pair in zip(states, births, strict=True)]

    def _stamp(self, number: int) -> str:
        return f"{_checksum(self.record)}/{number}"

    def _path(self, number: int) -> Path:
        return self.folder / f"run-{number:05d}.npz"


def store_folder(store: Any) -> Path:
    """The argument ``store`` as a path."""
    if not isinstance(store, str | os.PathLike):
        raise TypeError(f"store must be the path of a folder, got {store!r:.80}")
    if store == "":
        raise ValueError("store must name a folder, got an empty string; leave it out to keep nothing")
    path = Path(store).expanduser()
    if path.exists() and not path.is_dir():
        raise ValueError(f"store must be a folder, but {path} is a file")
    return path


def recorded(folder: Path) -> dict[str, Any]:
    """The parameters of the call that made a store, or none if it is yet to be made."""
    path = folder / "parameters.json"
    return _read_record(path) if path.exists() else {}


def _read_record(path: Path) -> dict[str, Any]:
    try:
        record = dict(json.loads(path.read_bytes()))
        version = int(record["bees_format"])
    except (FileNotFoundError, ValueError, TypeError, KeyError, OverflowError):
        fault = f"no readable {path.name}"
    else:
        if version > FORMAT:
            raise ValueError(f"store {path.parent} has format {version}, from a later bees: upgrade bees")
        if type(record.get("seed")) is not int or not 0 <= record["seed"] < 2**63:
            fault = f"no valid seed in {path.name}"
        elif record.get("stamp", _checksum(record)) != _checksum(record):
            fault = f"a {path.name} that was edited or damaged"
        else:
            return record
    raise ValueError(
        f"store {path.parent} has {fault}, so its runs cannot be trusted: "
        "restore that file or choose another folder"
    )


def _checksum(record: dict[str, Any]) -> str:
    parameters = sorted((name, value) for name, value in record.items() if name not in _NOT_PARAMETERS)
    return hashlib.sha256(json.dumps(parameters).encode()).hexdigest()[:16]


def _agrees(name: str, stored: Any, given: Any) -> bool:
    if name == "start_time" and stored is None:  # the digest of the start covers it too
        return True
    if name in ("times", "start_time") and stored is not None:
        return same_times(stored, given)
    return bool(stored == given)


def _difference(name: str, stored: Any, given: Any) -> str:
    if isinstance(stored, list) and isinstance(given, list):
        if len(stored) != len(given):
            return f"{name} has {len(stored)} entries there and {len(given)} here"
        i = next(i for i in range(len(given)) if not same_times(stored[i], given[i]))
        name, stored, given = f"{name}[{i}]", stored[i], given[i]
    return f"{name} is {stored} there and {given} here"


def _write(path: Path, data: bytes, publish: Callable[[Path, Path], None]) -> None:
    """Write a file so that a kill at any moment leaves all of it or none."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    try:
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        publish(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def _create(draft: Path, path: Path) -> None:
    """Publish unless the file exists. A link tests and creates in one step, on network disks too."""
    try:
        os.link(draft, path)
    except OSError:  # on a disk without links, a rival may read half a record, and is then refused
        with path.open("xb") as file:
            file.write(draft.read_bytes())
