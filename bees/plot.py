"""The book's style and its recurring plots: theory dashed, the continuum solid, the lattice as markers."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from . import _checks
from ._checks import Floats
from .profile import Profile
from .results.particles import has_particles, named_axes
from .results.variables import constant, per_sample
from .stats import centre as centre
from .stats import density as density
from .stats import mean_and_error as mean_and_error
from .stats import variance as variance
from .theory import Front, SechSwarm, SimilaritySolution

# Okabe and Ito's colours, which stay distinct to colour-blind readers.
BLUE, RED, GREEN, ORANGE, PURPLE, SKY = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9"
GREY = "#777777"

THEORY: dict[str, Any] = {"linestyle": "--", "linewidth": 1.5, "color": "black", "zorder": 3}
CONTINUUM: dict[str, Any] = {"linestyle": "-", "linewidth": 1.8}
LATTICE: dict[str, Any] = {"linestyle": "", "marker": "o", "markersize": 4, "markerfacecolor": "white"}

# The type is large for the width, so that it can still be read when a phone shrinks the figure.
STYLE: dict[Any, Any] = {
    "figure.figsize": (6.4, 3.8),
    "figure.facecolor": "white",
    "figure.constrained_layout.use": True,
    "figure.constrained_layout.h_pad": 0.07,
    "figure.constrained_layout.w_pad": 0.07,
    "font.size": 12,
    "axes.prop_cycle": plt.cycler(color=[BLUE, RED, GREEN, ORANGE, PURPLE, SKY]),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 12,
    "axes.titlelocation": "left",
    "axes.formatter.use_mathtext": True,
    "axes.formatter.limits": (-3, 5),
    "xtick.labelsize": 11,
    "ytick.labelsize": 11,
    "legend.fontsize": 11,
    "legend.frameon": False,
    "legend.handlelength": 1.6,
    "legend.handletextpad": 0.5,
    "legend.labelspacing": 0.3,
    "legend.borderaxespad": 0.2,
}


def use_style() -> None:
    """Give every later matplotlib figure the book's style."""
    plt.rcParams.update(STYLE)


def panels(rows: int = 1, columns: int = 1, height: float | None = None, **options: Any) -> tuple[Any, Any]:
    """``plt.subplots`` at the width of the page, with several panels titled (a), (b), ...

    Examples
    --------
    >>> figure, (left, right) = panels(1, 2)
    >>> plt.close(figure)
    """
    if not height:
        height = 3.8 if rows == columns == 1 else 0.4 + 2.7 * rows
    figure, axes = plt.subplots(rows, columns, figsize=(6.4, height), **options)
    if rows * columns > 1:
        for index, ax in enumerate(figure.axes):
            ax.set_title(f"({chr(ord('a') + index)})")
    return figure, axes


def time_colours(n: int) -> Floats:
    """One colour for each of n successive times, from dark to light."""
    return plt.colormaps["viridis"](np.linspace(0, 0.85, n))


def theory(ax: Axes, x: ArrayLike, y: ArrayLike, **style: Any) -> None:
    """Draw a prediction as a dashed line, black unless a colour is given."""
    ax.plot(x, y, **THEORY | style)


def continuum(ax: Axes, x: ArrayLike, y: ArrayLike, **style: Any) -> None:
    """Draw a solution of the free-boundary problem as a solid line."""
    ax.plot(x, y, **CONTINUUM | style)


def lattice(ax: Axes, x: ArrayLike, y: ArrayLike, error: ArrayLike, **style: Any) -> None:
    """Draw measurements on the lattice as markers with error bars."""
    ax.errorbar(x, y, error, elinewidth=1, **LATTICE | style)


def key(*views: str) -> list[Line2D]:
    """Legend handles for any of "theory", "continuum" and "lattice".

    Examples
    --------
    >>> [handle.get_linestyle() for handle in key("theory", "continuum")]
    ['--', '-']
    """
    styles = {"theory": THEORY, "continuum": CONTINUUM, "lattice": LATTICE}
    names = [_checks.choice("view", view, styles) for view in views]
    grey: dict[str, Any] = {"color": GREY}
    return [Line2D([], [], label=name, **grey | styles[name]) for name in names]


def profiles(ax: Axes, swarm: xr.Dataset, legend: bool = True) -> None:
    """Draw the density of a result of the solver or a simulator at each of its times.

    A time that has nothing but NaN is left out.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
    swarm : Dataset
        A result, or a selection from one. Particles are binned by `bees.stats.density`. A Dataset that
        you build yourself needs only what that needs, or else ``x`` and ``u``.
    legend : bool
        Results at the same times take the same colours; draw the second with ``legend=False``.

    Raises
    ------
    ValueError
        If the density varies along anything but its place, its time and its runs, or if `bees.stats.density`
        refuses the particles.

    Examples
    --------
    >>> figure, ax = panels()
    >>> profiles(ax, xr.Dataset({"u": (("t", "x"), [[0, 1, 0]])}, {"t": [2], "x": [-1, 0, 1]}))
    >>> ax.lines[0].get_label()
    '$t = 2$'
    >>> plt.close(figure)
    """
    snapshots = _snapshots(swarm)
    abscissa = _abscissa(_dimension(swarm))
    clock = _clock(swarm)
    has_legend = legend and clock in swarm.coords
    for now, colour in zip(snapshots, time_colours(len(snapshots)), strict=True):
        label = f"${_CLOCKS[clock]} = {_tex(float(now[clock]))}$" if has_legend else None
        if has_particles(swarm):
            binned = density(now)
            _check_along("the density", binned.u, "x")
            lattice(ax, binned.x, binned.u, binned.error, color=colour, label=label)
            abscissa = _abscissa_of_particles(now)
        else:
            continuum(ax, *_curve(now), color=colour, label=label)
    ax.set(xlabel=abscissa, ylabel="density $u$")
    if has_legend:
        ax.legend()


def widths(ax: Axes, swarm: xr.Dataset, **style: Any) -> None:
    """Draw the half-width L of a result of the solver or a simulator against t, or T - t for a collapse.

    Runs are drawn as their `bees.stats.mean_and_error`. A NaN is left out.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
    swarm : Dataset
        A result, or a selection from one. L is that of the whole swarm, whichever sites were selected.
    **style
        Passed on to matplotlib.

    Raises
    ------
    ValueError
        If ``swarm`` lacks L or its times, or if L varies along anything but its time and its runs.

    Examples
    --------
    >>> figure, ax = panels()
    >>> widths(ax, xr.Dataset({"L": ("t", [1.0, 3.0])}, {"t": [0, 5]}))
    >>> ax.lines[0].get_ydata().tolist()
    [1.0, 3.0]
    >>> plt.close(figure)
    """
    clock = _clock(_checks.instance("swarm", swarm, xr.Dataset))
    if "L" not in swarm or clock not in swarm.coords:
        raise ValueError(f"swarm must have L and its times, got {list(swarm.variables)}")
    L = per_sample(swarm.L)
    if clock not in L.dims:
        L = L.expand_dims(clock)
    style = {"color": BLUE} | style
    if has_particles(swarm) or "run" in L.dims:
        mean, error = mean_and_error(L)
        _check_along("L", mean, clock)
        lattice(ax, mean[clock], mean, error, **style)
    else:
        _check_along("L", L, clock)
        steps = np.diff(L[clock])
        if (steps > 0).any() and (steps < 0).any():  # the line would double back
            L = L.sortby(clock)
        continuum(ax, L[clock], L, **style)
    ylabel = "half-width $L$" if _dimension(swarm) == 1 else "radius $L$"
    ax.set(xlabel=f"${_CLOCKS[clock]}$", ylabel=ylabel)
    if clock == "time_left":
        ax.set(xscale="log", yscale="log" if (L > 0).any() else "linear")


def shape(ax: Axes, profile: Profile, **style: Any) -> None:
    """Draw a `Profile`, dashed as theory is."""
    x = profile.half_width * np.linspace(-1 if profile.d == 1 else 0, 1, 401)
    theory(ax, x, profile(x), **style)


def result(value: Any) -> Figure:
    """Plot any result.

    Parameters
    ----------
    value : Dataset, Profile, SimilaritySolution, Front or SechSwarm
        A Dataset may come from `solve`, `collapse`, a simulator or `spectrum`. Of a swarm, the figure shows
        the `profiles` at up to four times and, if it has L, the `widths`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> figure = result(Profile.gamma(shape=4, scale=2))
    >>> figure.axes[0].get_ylabel()
    'density $u$'
    >>> plt.close(figure)
    """
    with plt.rc_context(STYLE):
        if isinstance(value, xr.Dataset) and "sigma" in value:
            figure = _modes(value)
        elif isinstance(value, xr.Dataset) and ("u" in value or has_particles(value)):
            figure = _history(value)
        elif isinstance(value, Profile):
            figure, ax = panels()
            shape(ax, value)
            ax.set(xlabel=_abscissa(value.d), ylabel="density $u$")
        elif isinstance(value, Front | SechSwarm):
            figure, ax = panels()
            shape(ax, value.profile)
            ax.set(xlabel="$x$", ylabel="density $u$", xlim=(0 if isinstance(value, Front) else None, None))
        elif isinstance(value, SimilaritySolution):
            figure, ax = panels()
            shape(ax, value.profile)
            ax.set(xlabel="$y = x/L$", ylabel="$F(y)$", title=rf"$L\dot L/D = {_tex(value.rate)}$")
        else:
            raise TypeError(
                "value must be a Profile, a similarity solution, or a Dataset from solve, collapse, "
                f"simulate, simulate_off_lattice or spectrum, got {value!r:.80}"
            )
    if "inline" in plt.get_backend():  # a notebook shows both open figures and returned ones
        plt.close(figure)
    return figure


_CLOCKS = {"t": "t", "time_left": "T - t"}


def _history(swarm: xr.Dataset) -> Figure:
    """The figure of a swarm: its densities at up to four times and, if it has L, L against time."""
    clock = _clock(swarm)
    few = _sampled(swarm)
    if clock in few.dims:
        indices = np.linspace(0, few.sizes[clock] - 1, 4).round().astype(int)
        few = few.isel({clock: np.unique(indices)})
    has_widths = "L" in swarm and clock in swarm.coords
    figure, _ = panels(1, 2, height=3.6, width_ratios=[3, 2]) if has_widths else panels()
    try:
        profiles(figure.axes[0], few)
        if has_widths:
            style = {"marker": "o"} if few[clock].size == 1 else {}
            widths(figure.axes[1], swarm, **style)
    except ValueError:
        plt.close(figure)
        raise
    if clock in swarm.coords:
        figure.axes[0].get_legend().remove()
        figure.legend(loc="outside upper center", ncols=2)
    return figure


def _sampled(swarm: xr.Dataset) -> xr.Dataset:
    """A swarm without the times that a mask or a join has left blank."""
    _checks.instance("swarm", swarm, xr.Dataset)
    names = [name for name in ("positions", "counts", "u") if name in swarm]
    if not names:
        raise ValueError(f"swarm must have counts, positions or u, got {list(swarm.data_vars)}")
    state, clock = swarm[names[0]], _clock(swarm)
    if not state.notnull().any():
        raise ValueError(f"the result is empty, with outcome {swarm.attrs.get('outcome')!r}: nothing to plot")
    if clock not in state.dims:
        return swarm
    is_sampled = state.notnull().any([dim for dim in state.dims if dim != clock])
    return swarm if is_sampled.all() else swarm.isel({clock: is_sampled.values})


def _snapshots(swarm: xr.Dataset) -> list[xr.Dataset]:
    """A swarm at each of its times."""
    swarm = _sampled(swarm)
    clock = _clock(swarm)
    if clock not in swarm.dims:
        return [swarm]
    return [swarm.isel({clock: index}) for index in range(swarm.sizes[clock])]


def _curve(now: xr.Dataset) -> tuple[Floats, Floats]:
    """The points of a continuum density at one time, in an order in which a line can join them."""
    if "x" not in now.variables or now.u.ndim != 1 or now.x.dims != now.u.dims:
        raise ValueError(f"swarm must have x and u along one axis at each time, got u along {now.u.dims}")
    x, u = now.x.values, now.u.values
    steps = np.diff(x)
    if (steps > 0).any() and (steps < 0).any():
        order = np.argsort(x, kind="stable")
        return x[order], u[order]
    return x, u


def _check_along(what: str, values: xr.DataArray, dim: str) -> None:
    if others := [other for other in values.dims if other != dim]:
        raise ValueError(f"{what} of swarm also varies along {others}: select one value of each, with isel")


def _modes(spectrum: xr.Dataset) -> Figure:
    for dim in ("parity", "mode"):
        if dim not in spectrum.dims:  # one was selected
            spectrum = spectrum.expand_dims(dim)
    figure, axes = panels(1, spectrum.sizes["parity"], height=4.2, squeeze=False)
    for ax, parity in zip(axes.flat, spectrum.parity.values, strict=True):
        modes = spectrum.sel(parity=parity)
        for index in range(modes.sizes["mode"]):
            mode = modes.isel(mode=index)
            label = rf"$\sigma = {_tex(float(mode.sigma))}$"
            theory(ax, mode.x, mode.v, color=f"C{index}", label=label)
        ax.set(title=f"{parity} modes", xlabel=_abscissa(spectrum.attrs["d"]), ylabel="$v$")
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.25))
    return figure


def _dimension(swarm: xr.Dataset) -> int:
    if "d" in swarm.coords or "d" in swarm.attrs:
        return int(constant(swarm, "d"))
    return len(named_axes(swarm)) if has_particles(swarm) else 1


def _abscissa_of_particles(swarm: xr.Dataset) -> str:
    axes = named_axes(swarm)
    return f"${axes[0]}$" if len(axes) == 1 else "radius"


def _clock(swarm: xr.Dataset) -> str:
    """The name of the coordinate of time."""
    return "time_left" if "time_left" in swarm.coords else "t"


def _abscissa(d: int) -> str:
    return "$x$" if d == 1 else "radius"


def _tex(number: float) -> str:
    """A number to four digits, with a power of ten only if it is below 1e-4 or from 1e5 up."""
    rounded = float(f"{number:.4g}")
    mantissa, _, power = f"{rounded:.5g}".partition("e")
    if not power:
        return mantissa
    return rf"{mantissa} \times 10^{{{int(power)}}}".removeprefix(r"1 \times ")
