"""Gives nbval a numerical tolerance, which its regular expressions cannot express.

nbval passes each stored and each new output through ``sanitize``, and compares what comes back. Here that
is an `Output`, which equals another if their words are the same and their numbers are close.
"""

import os
import re
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from unittest.mock import patch

import numpy as np
import pytest

# Relative changes that pass. The runs are seeded, so two machines differ only by rounding error. Where a
# chapter magnifies that, a cell or a check states its `noise`, an absolute change that passes too.
CHECKED = 2e-4  # in the values of a comparison
PLOTTED = 1e-3  # in plotted data
LAST_DIGIT = 0.01  # in text, and only if the last decimal has rounded the other way
# A cell tagged `noisy` shows rounding errors. There, small numbers in text are not compared at all.
NOISY, SMALL = 0.05, 1e-3

NUMBER = re.compile(r"([-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?)")
POWER_OF_TEN = re.compile(r"(\s×\s)?10([⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+)")
ASCII = str.maketrans("−⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "--0123456789")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup(item):
    item.sanitize = partial(Output, cell=item.cell.metadata)
    with patch.dict(os.environ, BEES_BOOK="test", BEES_PROGRESS="0", OPENBLAS_NUM_THREADS="1"):
        return (yield)  # this starts the notebook's kernel


def pytest_assertrepr_compare(left, right):
    if isinstance(left, Output):
        return ["If the change is meant, run `make baselines`.", *left.changes(right)[:20]]


@dataclass
class Output:
    content: object
    cell: dict

    def __eq__(self, new):
        return not self.changes(new)

    def __repr__(self):
        return f"{self.content!r:.2000}"

    def changes(self, new):
        is_checks = isinstance(self.content, dict) and "checks" in self.content  # each has its own noise
        noise = 0.0 if is_checks else float(self.cell.get("noise", 0))
        return list(self._changes(self.content, new.content, "output", noise))

    def _changes(self, old, new, where, noise):
        if isinstance(old, dict) and isinstance(new, dict) and old.keys() == new.keys():
            if "numbers" in old and "floor" in old:
                if not self._same_array(old, new, noise):
                    yield f"{where}: {old['numbers']} is now {new['numbers']}"
            else:
                name = old.get("figure") or old.get("what") or where
                for key in old:
                    yield from self._changes(old[key], new[key], f"{name}: {key}", _noise_of(key, old, noise))
        elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
            for before, after in zip(old, new, strict=True):
                yield from self._changes(before, after, where, noise)
        elif not (isinstance(old, str) and isinstance(new, str) and self._same_text(old, new, noise)):
            yield f"{where}: {old!r:.500} is now {new!r:.500}"

    @property
    def _noisy(self):
        return "noisy" in self.cell.get("tags", [])

    def _same_array(self, old, new, noise):
        before, after = _numbers(old), _numbers(new)
        rtol = PLOTTED if "plotted" in self.content else CHECKED
        atol = old["floor"] + noise
        return before.shape == after.shape and np.allclose(after, before, rtol, atol, equal_nan=True)

    def _same_text(self, old, new, noise):
        before, after = NUMBER.split(_plain(old)), NUMBER.split(_plain(new))
        words = [["".join(part.split()) for part in parts[::2]] for parts in (before, after)]
        same_number = partial(self._same_number, noise=np.min(noise))
        return words[0] == words[1] and all(map(same_number, before[1::2], after[1::2]))

    def _same_number(self, old, new, noise):
        size, change = abs(float(old)), abs(Decimal(old) - Decimal(new))
        if self._noisy and (max(size, abs(float(new))) < SMALL or change <= NOISY * size):
            return True
        last_place = Decimal(1).scaleb(Decimal(old).as_tuple().exponent)
        rounded_otherwise = change <= last_place and change <= LAST_DIGIT * size
        return change == 0 or ("." in old and (rounded_otherwise or float(change) <= noise))


def _noise_of(key, record, noise):
    """A check's noise covers only what it measured, and a cell's does not cover the x of its figures."""
    if key in ("ours", "found") and "noise" in record:
        return _numbers(record["noise"])
    return 0.0 if key.endswith(" x") else noise


def _numbers(summary):
    return np.array(summary["numbers"].split(), dtype=float)


def _plain(text):
    """Typeset numbers as Python writes them: 2.5 × 10⁻³ becomes 2.5e-3."""
    return POWER_OF_TEN.sub(lambda power: ("e" if power[1] else "1e") + power[2], text).translate(ASCII)
