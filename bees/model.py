"""The parameters of the model, with the scales and the regime that dimensional analysis gives them."""

import math
from dataclasses import asdict, dataclass
from typing import Any, Literal

import xarray as xr

from . import _checks
from ._version import __version__

ALPHA_C = math.pi**2 / 2
"""The ratio lam / D at which a one-dimensional swarm with k = 3 neither spreads nor collapses."""

FORMAT = 1  # the layout of saved Datasets and ensemble stores
SPHERE = {1: 2.0, 2: 2 * math.pi, 3: 4 * math.pi}  # the surface of the unit ball, by dimension


@dataclass(frozen=True)
class Model:
    """Walkers that diffuse and breed in groups of k: ``u_t = D u'' + lam u^k``, with unit mass.

    Parameters
    ----------
    k : float
        The order of reproduction, any real number from 1 up. The lattice needs an integer.
    D : float
        The diffusion coefficient.
    lam : float
        The reproduction coefficient.
    d : int
        The dimension: 1, 2 or 3.

    Examples
    --------
    >>> model = Model(k=2, D=1e5, lam=5e3)
    >>> model
    Model(k=2.0, D=100000.0, lam=5000.0, d=1)
    >>> model.regime, round(model.length_scale, 9)
    ('stable', 20.0)
    """

    k: float
    D: float = 1.0
    lam: float = 1.0
    d: int = 1

    def __post_init__(self) -> None:
        object.__setattr__(self, "k", _checks.real("k", self.k))
        object.__setattr__(self, "D", _checks.positive("D", self.D))
        object.__setattr__(self, "lam", _checks.positive("lam", self.lam))
        object.__setattr__(self, "d", _checks.dimension(self.d))
        if self.k < 1:
            raise ValueError(f"k must be at least 1, got {_checks.shown(self.k)}")

    @property
    def alpha(self) -> float:
        """The ratio lam / D, a pure number at the critical k."""
        return self.lam / self.D

    @property
    def critical_k(self) -> float:
        """The order 1 + 2/d at which births and diffusion scale alike."""
        return (self.d + 2) / self.d

    @property
    def regime(self) -> Literal["stable", "critical", "unstable"]:
        """Whether k is below, at or above the critical order."""
        if math.isclose(self.k, self.critical_k, rel_tol=1e-15):  # 5/3 and 1 + 2/3 differ by rounding
            return "critical"
        return "stable" if self.k < self.critical_k else "unstable"

    @property
    def length_scale(self) -> float:
        """The length at which births and diffusion balance, ``(D / lam)^(1 / (3 - k))`` if d = 1."""
        return self._scale("length", self._log_length())

    @property
    def time_scale(self) -> float:
        """The time to diffuse across `length_scale`."""
        return self._scale("time", 2 * self._log_length() - math.log(self.D))

    def _log_length(self) -> float:
        if self.regime == "critical":
            raise ValueError(
                f"k = {self.k:g} is critical in d = {self.d}, so there is no length or time scale; "
                "only alpha = lam / D matters"
            )
        return (math.log(self.D) - math.log(self.lam)) / (2 - self.d * (self.k - 1))

    def _scale(self, name: str, logarithm: float) -> float:
        cure = f"move k away from the critical {self.critical_k:g}, or bring lam / D closer to 1"
        return _checks.exp(f"the {name} scale of {self}", logarithm, cure)


def provenance(model: Model, method: str, **settings: Any) -> dict[str, Any]:
    """The attrs of a result: what it takes to compute it again."""
    return {**asdict(model), "method": method, **settings, "bees_version": __version__, "bees_format": FORMAT}


def check_result(start: xr.Dataset, of: str, d: int, variables: list[str], *attrs: str) -> None:
    """Refuse a start that is not a result ``of`` the right call, in d dimensions and a known format."""
    if "N" in start.coords and "N" not in start.attrs:
        raise ValueError("start joins results of different N: go on from each of them, and join afterwards")
    lacking = [name for name in variables if name not in start.variables]
    lacking += [f"attrs[{name!r}]" for name in ("d", "bees_format", *attrs) if name not in start.attrs]
    if lacking:
        raise ValueError(f"start must be a result of {of}, but it has no {' and no '.join(lacking)}")
    if start.bees_format > FORMAT:
        raise ValueError(f"start has format {start.bees_format}, from a later bees: upgrade bees")
    if start.attrs["d"] != d:
        raise ValueError(f"the model has d = {d}, but start is a result with d = {start.attrs['d']}")


def has_several_starts(result: xr.Dataset) -> bool:
    """Whether a result of the solver has differing copies of ``start``, as xarray.concat leaves."""
    if "start" not in result or not result.start.size:
        return False
    copies = [dim for dim in result.start.dims if dim != "node"]
    return "node" in result.start.dims and bool((result.start.max(copies) > result.start.min(copies)).any())


def on_a_line(model: Model, purpose: str) -> Model:
    """The model, which must have d = 1 for this purpose."""
    if _checks.instance("model", model, Model).d != 1:
        raise ValueError(f"d must be 1 for {purpose}, got {model.d}")
    return model
