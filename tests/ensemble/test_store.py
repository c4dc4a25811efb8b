"""A store keeps finished runs through kills, damage and mistaken calls."""

import errno
import json
import os
import shutil
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import bees
from bees.ensemble.run import Run

FIXTURES = Path(__file__).parents[1] / "fixtures" / "stores"
CALL = {"model": bees.Model(2, lam=0.2), "start": [0, 1, -1, 2] * 25, "times": [1, 5], "runs": 3, "seed": 7}


def simulate(**changes):
    return bees.simulate(**CALL | changes)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def computed(monkeypatch):
    """The numbers of the runs that are computed."""
    numbers, play = [], Run.play
    monkeypatch.setattr(Run, "play", lambda run, samples: numbers.append(run.key[0]) or play(run, samples))
    return numbers


def test_asking_for_more_runs_computes_only_the_new_ones(tmp_path, computed):
    simulate(store=tmp_path)
    computed.clear()
    more = simulate(store=tmp_path, runs=5)
    assert sorted(computed) == [3, 4]
    xr.testing.assert_identical(more, simulate(runs=5))
    xr.testing.assert_identical(simulate(store=str(tmp_path), runs=2), simulate(runs=2))


def test_a_call_without_a_seed_resumes_with_the_seed_that_was_drawn(tmp_path):
    first = simulate(store=tmp_path / "new" / "folder", seed=None)
    xr.testing.assert_identical(simulate(store=tmp_path / "new" / "folder", seed=None), first)


@pytest.mark.parametrize("kept", [0, 0.01, 0.5, 0.99])
def test_a_truncated_run_is_recomputed_with_a_warning(tmp_path, computed, kept):
    whole, path = simulate(store=tmp_path), tmp_path / "run-00001.npz"
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    computed.clear()
    with pytest.warns(UserWarning, match="run 1 is recomputed") as caught:
        xr.testing.assert_identical(simulate(store=tmp_path), whole)
    assert caught[0].filename == __file__
    simulate(store=tmp_path)
    assert computed == [1]


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"model": bees.Model(2, lam=0.3)}, "lam is 0.2 there and 0.3 here"),
        ({"seed": 8}, "seed is 7 there and 8 here"),
        ({"h": 0.5}, "h is 1.0 there and 0.5 here"),
        ({"times": [1, 6]}, r"times\[1\] is 5.0 there and 6.0 here"),
        ({"times": [1]}, "times has 2 entries there and 1 here"),
        ({"start": [0, 1, -1, -2] * 25}, "start is"),
        ({"method": "leap"}, "method is exact there and leap here"),
        ({"removal": "random"}, "removal is farthest there and random here"),
    ],
)
def test_a_store_of_other_parameters_is_refused_and_left_untouched(tmp_path, change, named):
    simulate(store=tmp_path)
    before = contents(tmp_path)
    with pytest.raises(ValueError, match=named):
        simulate(store=tmp_path, runs=5, **change)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("record", "named"),
    [("{", "no readable parameters.json"), (json.dumps({"bees_format": 99}), "upgrade bees")],
)
def test_a_store_whose_record_cannot_be_read_is_refused_and_left_untouched(tmp_path, record, named):
    simulate(store=tmp_path)
    (tmp_path / "parameters.json").write_text(record)
    before = contents(tmp_path)
    with pytest.raises(ValueError, match=named):
        simulate(store=tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.slow
def test_after_a_kill_the_same_call_returns_what_an_unbroken_one_does(tmp_path, computed):
    call = "bees.simulate(bees.Model(2, lam=0.2), [0] * 1000, [1, 1e4], runs=20, seed=7, store=store)"
    program = f"import sys, bees; store = sys.argv[1]; {call}"
    with subprocess.Popen([sys.executable, "-c", program, tmp_path]) as process:
        while len(list(tmp_path.glob("run-*"))) < 2 and process.poll() is None:
            time.sleep(0.005)
        process.kill()
    saved = len(list(tmp_path.glob("run-*")))
    resumed = eval(call, {"bees": bees, "store": tmp_path})
    assert 2 <= saved < 20 and len(computed) == 20 - saved
    xr.testing.assert_identical(resumed, eval(call, {"bees": bees, "store": None}))


@pytest.mark.parametrize("name", ["format-1", "format-1-stamped"])
def test_a_store_of_format_1_opens_whole(tmp_path, computed, name):
    store = shutil.copytree(FIXTURES / name, tmp_path / "store")
    swarm = simulate(store=store)
    assert not computed
    saved = xr.load_dataset(FIXTURES / f"{name}.nc")
    xr.testing.assert_equal(swarm[list(saved)], saved)


def test_a_store_of_format_1_off_the_lattice_opens_whole(tmp_path, computed):
    store = shutil.copytree(FIXTURES / "format-1-off-lattice", tmp_path / "store")
    swarm = bees.simulate_off_lattice(bees.Model(1), [0.0, 0.5, -1.0], [1, 5], runs=2, seed=7, store=store)
    saved = xr.load_dataset(FIXTURES / "format-1-off-lattice.nc")
    assert not computed
    xr.testing.assert_equal(swarm[list(saved)], saved)


def test_a_store_of_format_1_takes_more_runs_and_keeps_them(tmp_path, computed):
    store = shutil.copytree(FIXTURES / "format-1", tmp_path / "store")
    xr.testing.assert_identical(simulate(store=store, runs=4), simulate(store=store, runs=4, seed=None))
    assert computed == [3]


@pytest.mark.parametrize(("name", "release"), [("format-1", "1.0.0"), ("format-1-stamped", "1.1.0")])
def test_runs_are_labelled_with_the_releases_that_computed_them(tmp_path, monkeypatch, name, release):
    store = shutil.copytree(FIXTURES / name, tmp_path / "store")
    monkeypatch.setattr("bees.model.__version__", "7.0.0")
    assert simulate(store=store).bees_version == release
    assert simulate(store=store, runs=5).bees_version == f"{release} (runs 0 to 2), 7.0.0 (runs 3 to 4)"
    monkeypatch.setattr("bees.model.__version__", "8.0.0")
    (store / "run-00000.npz").unlink()
    label = f"8.0.0 (run 0), {release} (runs 1 to 2), 7.0.0 (run 3)"
    assert simulate(store=store, runs=4).bees_version == label


def test_a_run_that_release_1_1_added_to_a_store_of_1_0_is_labelled_1_1(tmp_path):
    store = shutil.copytree(FIXTURES / "format-1", tmp_path / "store")
    shutil.copy(FIXTURES / "format-1-stamped" / "run-00002.npz", store)
    assert simulate(store=store).bees_version == "1.0.0 (runs 0 to 1), 1.1.0 (run 2)"


@pytest.mark.parametrize("name", ["parameters.json", "run-00001.npz"])
@pytest.mark.parametrize("code", [errno.ESTALE, errno.EIO, errno.EACCES, errno.EMFILE])
def test_a_read_error_is_raised_and_condemns_no_run(tmp_path, monkeypatch, name, code):
    right, read = simulate(store=tmp_path), Path.read_bytes
    before = contents(tmp_path)

    def failing(path):
        if path.name == name:
            raise OSError(code, os.strerror(code), str(path))
        return read(path)

    with monkeypatch.context() as patch, pytest.raises(OSError, match=name) as caught:
        patch.setattr(Path, "read_bytes", failing)
        simulate(store=tmp_path)
    assert caught.value.errno == code and contents(tmp_path) == before
    xr.testing.assert_identical(simulate(store=tmp_path), right)


def test_a_read_that_is_once_cut_short_condemns_no_run(tmp_path, monkeypatch, computed):
    right, read, cuts = simulate(store=tmp_path), Path.read_bytes, {"run-00001.npz": 100}
    computed.clear()
    monkeypatch.setattr(Path, "read_bytes", lambda path: read(path)[: cuts.pop(path.name, None)])
    xr.testing.assert_identical(simulate(store=tmp_path), right)
    assert not cuts and not computed


def test_a_lack_of_memory_condemns_no_run(tmp_path, monkeypatch):
    def load(_):
        raise MemoryError

    simulate(store=tmp_path)
    before = contents(tmp_path)
    monkeypatch.setattr(np, "load", load)
    with pytest.raises(MemoryError):
        simulate(store=tmp_path)
    assert contents(tmp_path) == before


def test_a_first_leg_draws_on_the_stream_of_its_seed_and_number(monkeypatch):
    drawn = []

    def advance(self, swarm, times, rng):
        drawn.append(rng.random())
        return [(t, swarm, 0.0) for t in times]

    monkeypatch.setattr("bees.lattice.process.Process.advance", advance)
    simulate()
    streams = [np.random.SFC64(np.random.SeedSequence(7, spawn_key=(run,))) for run in range(3)]
    assert set(drawn) == {np.random.Generator(stream).random() for stream in streams}


def race(store, monkeypatch, *calls):
    """The results or refusals of calls that have all found the store new."""
    gate, mkdir = threading.Barrier(len(calls), timeout=30), Path.mkdir

    def together(*args, **kwargs):
        gate.wait()
        mkdir(*args, **kwargs)

    with monkeypatch.context() as patch, ThreadPoolExecutor(len(calls)) as pool:
        patch.setattr(Path, "mkdir", together)
        futures = [pool.submit(simulate, store=store, **call) for call in calls]
        return [future.exception() or future.result() for future in futures]


def test_of_two_different_calls_that_open_a_new_store_at_once_one_is_refused(tmp_path, monkeypatch):
    ends = race(tmp_path, monkeypatch, {"seed": 1}, {"seed": 2})
    refusal, swarm = sorted(ends, key=lambda end: isinstance(end, xr.Dataset))
    assert isinstance(refusal, ValueError) and "seed is" in str(refusal)
    xr.testing.assert_identical(simulate(store=tmp_path, seed=None), swarm)


def test_equal_calls_that_open_a_new_store_at_once_share_it_and_its_drawn_seed(tmp_path, monkeypatch):
    xr.testing.assert_identical(*race(tmp_path, monkeypatch, {"seed": None}, {"seed": None}))


def test_a_disk_without_links_can_hold_a_store(tmp_path, monkeypatch):
    def link(*_):
        raise OSError(errno.EPERM, "no links")

    monkeypatch.setattr(os, "link", link)
    xr.testing.assert_identical(simulate(store=tmp_path), simulate(store=tmp_path, seed=None))


RIVAL = """
import sys, bees
for store in sys.stdin:
    try:
        print(bees.simulate(bees.Model(2), [0], 0, runs=3, seed=int(sys.argv[1]), store=store[:-1]).seed)
    except ValueError:
        print(0)
"""


@pytest.mark.slow
def test_of_two_processes_that_race_for_a_store_one_wins(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        subprocess.Popen([sys.executable, "-uc", RIVAL, "1"], **pipes) as one,
        subprocess.Popen([sys.executable, "-uc", RIVAL, "2"], **pipes) as other,
    ):
        for store in (tmp_path / str(attempt) for attempt in range(20)):
            for rival in one, other:
                print(store, file=rival.stdin, flush=True)
            seeds = sorted(int(rival.stdout.readline()) for rival in (one, other))
            assert seeds == [0, json.loads((store / "parameters.json").read_text())["seed"]]


@pytest.mark.parametrize("change", [{"seed": 8}, {"model": bees.Model(2)}, {"times": [1]}, "renamed", "old"])
def test_a_run_from_elsewhere_is_set_aside_and_recomputed(tmp_path, change):
    right = simulate(store=tmp_path)
    if isinstance(change, dict):
        simulate(store=tmp_path / "theirs", **change)
        source = tmp_path / "theirs" / "run-00001.npz"
    else:
        source = (
            tmp_path / "run-00002.npz" if change == "renamed" else FIXTURES / "format-1" / "run-00001.npz"
        )
    shutil.copy(source, tmp_path / "run-00001.npz")
    with pytest.warns(UserWarning, match="run 1 is recomputed"):
        xr.testing.assert_identical(simulate(store=tmp_path), right)
    assert [path.read_bytes() for path in tmp_path.glob("rejected-*")] == [source.read_bytes()]


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"start": [0] * 50}, "does not hold N = 100"),
        ({"start": [(0, 0)] * 100, "model": bees.Model(2, d=2)}, "in d = 1"),
        ({"times": [1]}, "it has 1 times"),
    ],
)
def test_a_run_of_format_1_is_checked_against_its_record(tmp_path, computed, change, named):
    store = shutil.copytree(FIXTURES / "format-1", tmp_path / "store")
    simulate(store=tmp_path / "theirs", **change)
    with np.load(tmp_path / "theirs" / "run-00001.npz") as arrays:
        np.savez(store / "run-00001.npz", **{name: arrays[name] for name in arrays if name != "stamp"})
    computed.clear()
    with pytest.warns(UserWarning, match=named):
        assert (simulate(store=store).counts.sum("x") == 100).all()
    assert computed == [1]


@pytest.mark.filterwarnings("ignore:.*is recomputed")
def test_a_flipped_bit_in_a_run_never_changes_the_result(tmp_path):
    right, path = simulate(store=tmp_path, runs=1), tmp_path / "run-00000.npz"
    data = path.read_bytes()
    encrypted = data.index(b"PK\1\2") + 8
    for byte, bit in [(encrypted, 0), *((byte, byte % 8) for byte in range(0, len(data), 23))]:
        path.write_bytes(data[:byte] + bytes([data[byte] ^ 1 << bit]) + data[byte + 1 :])
        xr.testing.assert_equal(simulate(store=tmp_path, runs=1), right)


@pytest.mark.parametrize(
    ("edit", "named"),
    [
        (lambda record: record.pop("seed"), "no valid seed in parameters.json"),
        (lambda record: record.update(seed="7"), "no valid seed in parameters.json"),
        (lambda record: record.update(seed=6), "edited or damaged"),
    ],
)
def test_a_damaged_record_is_named_and_costs_no_run(tmp_path, edit, named):
    simulate(store=tmp_path)
    record = json.loads((tmp_path / "parameters.json").read_text())
    edit(record)
    (tmp_path / "parameters.json").write_text(json.dumps(record))
    before = contents(tmp_path)
    with pytest.raises(ValueError, match=named):
        simulate(store=tmp_path, seed=None)
    assert contents(tmp_path) == before


def test_a_full_disk_is_named_and_every_run_is_returned(tmp_path, monkeypatch):
    def fsync(_):
        raise OSError(errno.ENOSPC, "the disk is full")

    simulate(store=tmp_path)
    before = contents(tmp_path)
    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.warns(UserWarning, match="run [34] could not be saved.*the disk is full") as caught:
        xr.testing.assert_identical(simulate(store=tmp_path, runs=5), simulate(runs=5))
    assert len(caught) == 1 and contents(tmp_path) == before


@pytest.mark.parametrize("towards", [0, 9], ids=["early", "late"])
def test_both_legs_of_a_script_resume_on_a_processor_that_rounds_the_times_otherwise(
    tmp_path, computed, towards
):
    def script(times, runs, folder):
        first = simulate(times=times[:2], runs=runs, store=folder / "first")
        return first, bees.simulate(CALL["model"], first.head(run=2), times[1:], store=folder / "second")

    here = np.array([0.7, 2, 3])
    there = np.nextafter(here, towards)
    expected = script(here, 3, tmp_path / "unbroken")
    script(here, 2, tmp_path)
    (tmp_path / "second" / "run-00001.npz").unlink()
    computed.clear()
    resumed = script(there, 3, tmp_path)
    assert len(computed) == 2
    for found, right, times in zip(resumed, expected, [there[:2], there[1:]], strict=True):
        assert found.t.values.tolist() == times.tolist()
        xr.testing.assert_equal(found.assign_coords(t=right.t), right)
    with pytest.raises(ValueError, match=r"times\[1\] is 2.0 there and 2.000000001 here"):
        simulate(times=[there[0], 2 + 1e-9], store=tmp_path / "first")


def test_the_store_of_a_second_leg_from_release_1_2_resumes(tmp_path, computed):
    shutil.copytree(FIXTURES / "format-1-second-leg", tmp_path / "store")
    first = xr.load_dataset(FIXTURES / "format-1.nc")
    leg = bees.simulate(CALL["model"], first, [20, 21], store=tmp_path / "store")
    assert not computed and leg.bees_version == "1.2.1"
