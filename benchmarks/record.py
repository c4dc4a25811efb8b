"""When a benchmark fails, and how its record in results.json changes.

A goal is met or missed, and a miss fails nothing. A ratio fails when it is more than a third worse than
the best that was ever recorded for it. So slowdowns cannot hide by coming a little at a time.
"""

from dataclasses import asdict
from typing import Any

from .measure import Cell, Row

TOLERANCE = 1 / 3  # ratios vary by about this much on a shared processor

Entry = dict[str, Any]  # a row as results.json keeps it


def best_recorded(row: Row, entries: list[Entry]) -> float | None:
    """The best value on record for the same work, if there is one."""
    for recorded in entries:
        if (recorded["work"], recorded["against"]) == (row.work, row.against):
            return recorded.get("best", recorded["value"])
    return None


def has_regressed(row: Row, best: float | None) -> bool:
    """Only ratios are judged, since minutes and bytes do not carry over to another machine."""
    if best is None or row.unit != "×":
        return False
    loss = row.value - best if row.at_most else best - row.value
    return loss > TOLERANCE * best


def entry(row: Row, best: float | None) -> Entry:
    """The record of a row, whose best value can only improve."""
    value = _rounded(row.value)
    better = min if row.at_most else max
    return asdict(row) | {
        "value": value,
        "met": row.met,
        "best": value if best is None else better(value, best),
    }


def cell_entry(cell: Cell) -> Entry:
    return asdict(cell) | {"value": None if cell.value is None else _rounded(cell.value)}


def _rounded(value: float) -> float:
    """To one digit more than the book shows."""
    return float(f"{value:.4g}")
