"""The attrs and coordinates of a join, each of which must be true of the runs or times that it describes."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

TEXT = "OSU"  # the kinds of dtype that hold it

# The attrs that an earlier join may have turned into coordinates.
SETTINGS = [
    "k",
    "D",
    "lam",
    "N",
    "method",
    "step",
    "removal",
    "seed",
    "rtol",
    "error",
    "bees_version",
    "outcome",
]


def original_runs(part: xr.Dataset) -> Any:
    """The labels that the runs had when they were computed."""
    return part.coords.get("original_run", part.run).values


def concatenated(parts: list[xr.Dataset], dim: str) -> xr.Dataset:
    """The parts end to end. A setting or a label in which they differ becomes a coordinate along ``dim``."""
    settings: dict[Hashable, None] = {}  # in the order in which they come
    labels: dict[Hashable, None] = {}
    for part in parts:
        settings |= dict.fromkeys([*part.attrs, *(key for key in SETTINGS if key in part.coords)])
        labels |= dict.fromkeys(key for key in part.coords if _is_label(part[key], dim))

    attrs, coords = {}, {}
    for key in settings:
        in_attrs = all(key not in part.coords for part in parts)
        if in_attrs and all(_is_same(part.attrs.get(key), parts[0].attrs.get(key)) for part in parts):
            attrs[key] = parts[0].attrs[key]
            continue
        values = _along(parts, key, dim)
        flat = values.values.ravel()
        if (flat == flat[0]).all():
            attrs[key] = flat[0].item()
        else:
            coords[key] = values
    for key in labels:
        if key not in settings and not _concatenates(parts, key, dim):
            coords[key] = _along(parts, key, dim)

    bare = [part.drop_vars([key for key in (*settings, *coords) if key in part.coords]) for part in parts]
    try:
        joined = xr.concat(bare, dim, data_vars="minimal", coords="minimal", compat="equals", join="exact")
    except ValueError as fault:
        found = str(fault).split(". ")[0]  # the rest is advice on the options of xarray.concat
        raise ValueError(f"results differ in a variable that does not lie along {dim!r}: {found}") from None
    joined.attrs = attrs
    return joined.assign_coords(coords)


def _is_label(coordinate: xr.DataArray, dim: str) -> bool:
    """Whether a coordinate describes its own part alone, and not sites or runs that all parts share."""
    dims = set(coordinate.dims)
    return coordinate.name not in dims and (dim in dims or dims <= {"t"})


def _concatenates(parts: list[xr.Dataset], key: Hashable, dim: str) -> bool:
    """Whether ``xarray.concat`` keeps a label true: all parts have it, along ``dim`` or else alike."""
    if not all(key in part.coords for part in parts) or mixes_text_and_numbers(parts, key):
        return False
    labels = [part[key].variable for part in parts]
    if all(dim in label.dims for label in labels):
        return True
    return all(dim not in label.dims and label.equals(labels[0]) for label in labels)


def mixes_text_and_numbers(parts: list[xr.Dataset], key: Hashable) -> bool:
    """Whether a coordinate is text in some parts only, so that no file could hold it joined."""
    return len({part[key].dtype.kind in TEXT for part in parts}) > 1


def _is_same(one: Any, other: Any) -> bool:
    """Equality in which NaN equals NaN. Only NaN differs from itself, and np.isnan would refuse text."""
    return np.array_equal(one, other) or bool(np.all(one != one) and np.all(other != other))


def _along(parts: list[xr.Dataset], key: Hashable, dim: str) -> xr.Variable:
    """A setting or a label for each run or time. It is NaN, or empty text, where a part lacks it."""
    given = {
        index: _given(part, key) for index, part in enumerate(parts) if key in (*part.coords, *part.attrs)
    }
    kinds = {piece.dtype.kind for piece in given.values()}
    is_text = bool(kinds & set(TEXT)) or (bool(kinds & set("mM")) and len(given) < len(parts))
    missing = xr.Variable((), "" if is_text else np.nan)
    pieces = [given.get(index, missing) for index in range(len(parts))]
    if is_text:
        pieces = [piece.astype(str) for piece in pieces]

    # After a join along the other axis, a setting may vary along both.
    dims = [axis for axis in ("run", "t") if axis == dim or any(axis in piece.dims for piece in pieces)]
    blocks = [
        piece.set_dims({axis: part.sizes[axis] for axis in dims}).transpose(*dims).values
        for part, piece in zip(parts, pieces, strict=True)
    ]
    return xr.Variable(dims, np.concatenate(blocks, axis=dims.index(dim)), {"long_name": key})


def _given(part: xr.Dataset, key: Hashable) -> xr.Variable:
    """A coordinate or an attribute of a part, if it can be made a coordinate along runs and times."""
    if key in part.coords and set(part[key].dims) <= {"run", "t"}:
        return part[key].variable
    if key not in part.variables and not np.ndim(part.attrs[key]):
        return xr.Variable((), part.attrs[key])
    raise ValueError(f"results differ in {key!r}, which cannot be made a coordinate of their join: drop it")
