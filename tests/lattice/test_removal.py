"""A new removal rule is never taken for an old one."""

import pytest

import bees
from bees.lattice import removal


@pytest.mark.parametrize("method", ["exact", "gillespie", "leap"])
@pytest.mark.parametrize("lam", [1, 1e4], ids=["rare births", "frequent births"])
def test_a_kind_of_removal_without_a_branch_raises(method, lam, monkeypatch):
    monkeypatch.setitem(removal.RULES, "youngest", removal.Rule(kind=99))
    with pytest.raises(ValueError, match="no branch in removal_shares|not offered by method='leap'"):
        bees.simulate(bees.Model(1, lam=lam), [0, 1, 2] * 9, 1, method=method, removal="youngest", seed=1)
