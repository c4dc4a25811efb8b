"""When `python -m benchmarks` fails, and when it changes its record."""

import json
from pathlib import Path

import pytest

from benchmarks import record
from benchmarks.measure import Cell, Row


@pytest.mark.parametrize(
    ("at_most", "value", "fails"),
    [
        (True, 1, False),
        (True, 39, False),
        (True, 41, True),
        (False, 90, False),
        (False, 21, False),
        (False, 19, True),
    ],
)
def test_a_ratio_fails_when_it_is_more_than_a_third_worse_than_its_record(at_most, value, fails):
    assert record.has_regressed(Row("work", "C++", value, 25, at_most), 30) == fails


def test_a_new_row_or_one_that_is_no_ratio_does_not_fail():
    assert not record.has_regressed(Row("work", "C++", 1, 25), None)
    assert not record.has_regressed(Row("make book", "", 60, 6, True, " min"), 6)


@pytest.fixture
def bench(tmp_path, monkeypatch):
    """Runs a speed-up whose goal is 100. Returns the exit status, and the value and the best on record."""
    pytest.importorskip("psutil")
    from benchmarks import __main__ as program

    monkeypatch.setattr(program, "RESULTS", tmp_path / "results.json")

    def run(value, *options):
        monkeypatch.setattr(program, "GROUPS", {"group": lambda: [Row("work", "C++", value, 100)]})
        status = program.main(list(options))
        (row,) = json.loads(program.RESULTS.read_text("utf-8"))["group"]["rows"]
        return status, row["value"], row["best"]

    return run


def test_a_missed_goal_is_printed_and_does_not_fail(bench, capsys):
    assert bench(30, "--record") == (0, 30, 30)
    assert "missed" in capsys.readouterr().out
    assert bench(120) == (0, 30, 30)
    assert " met " in capsys.readouterr().out


def test_the_record_cannot_slip_in_small_steps_but_only_by_a_reset(bench):
    bench(27, "--record")
    assert bench(30, "--record") == (0, 30, 30)
    assert bench(24, "--record") == (0, 24, 30)
    assert bench(19, "--record") == (1, 24, 30)
    assert bench(19, "--reset") == (0, 19, 19)


def test_a_map_is_recorded_and_printed_but_only_its_rows_are_judged(bench, monkeypatch, capsys):
    from benchmarks import __main__ as program

    for value in 9.87654, 1.23456:
        results = [Cell(2, 50, 0.3, value), Cell(2, 50, 100, None), Row("worst", "C++", 5, 4)]
        monkeypatch.setattr(program, "GROUPS", {"map": lambda results=results: results})
        assert program.main(["--record"]) == 0
    cells = json.loads(program.RESULTS.read_text("utf-8"))["map"]["cells"]
    assert [cell["value"] for cell in cells] == [1.235, None]
    assert capsys.readouterr().out.split()[-2:] == ["1.2", "-"]


def test_no_group_of_the_record_mixes_costs_with_speed_ups():
    groups = json.loads(Path(record.__file__).with_name("results.json").read_text("utf-8"))
    assert all(len({row["at_most"] for row in group["rows"]}) == 1 for group in groups.values())
