"""Turn what users pass into plain numbers and arrays, or say what is wrong with it."""

import math
import sys
import warnings
from collections.abc import Collection
from itertools import chain
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
T = TypeVar("T")

MAX_MEMORY = 2e9  # bytes; the default of every max_memory argument
TIME_ROUNDING = 1e-12  # relative; a sum of many steps, or geomspace on another processor, stays within it
MAX_LOGARITHM = 690  # exp overflows at 709; the rest is room for the factors that follow


def shown(number: float) -> str:
    """A number for a message: short, but never rounded to a value that would have been allowed."""
    return f"{number:g}" if float(f"{number:g}") == number else repr(float(number))


def warn_again(message: str) -> None:
    """Warn every time, at the first line outside the package.

    ``warnings.warn`` drops repeats, so a loop of calls would warn only for the first of them.
    """
    frame = sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(f"{__package__}."):
        frame = frame.f_back
    module = frame.f_globals.get("__name__", "<string>")
    warnings.warn_explicit(message, UserWarning, frame.f_code.co_filename, frame.f_lineno, module)


def _is_number(value: Any) -> bool:
    """Whether this is a real number. ``astype(float)`` would also read text, and turn None into NaN."""
    return hasattr(value, "__float__") and not isinstance(value, str | bytes | bool)


def _has_mask(values: Any) -> bool:
    """Whether there is a masked array in nested lists. It looks level by level, which is fast."""
    level = [values]
    while True:
        kinds = set(map(type, level))
        if any(issubclass(kind, np.ma.MaskedArray) for kind in kinds):
            return True
        if not any(issubclass(kind, list | tuple) for kind in kinds):
            return False
        level = list(chain.from_iterable(item for item in level if isinstance(item, list | tuple)))


def _unmasked(values: Any) -> Any:
    """The values with NaN where they are masked. ``np.asarray`` would show what lies under the mask."""
    if isinstance(values, list | tuple):
        return [_unmasked(item) for item in values]
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        return np.where(np.ma.getmaskarray(values), np.nan, values.data)
    return values


def array(name: str, values: Any) -> Floats:
    """A float64 copy of any array-like of real numbers, with NaN for those that are masked."""
    try:
        raw = np.asarray(_unmasked(values) if _has_mask(values) else values)
        if raw.dtype.kind in "iuf" or (raw.dtype.kind == "O" and all(map(_is_number, raw.flat))):
            return raw.astype(float)
    except (TypeError, ValueError, OverflowError):
        pass
    raise TypeError(f"{name} must be real and numeric, got {values!r:.80}")


def returned(name: str, values: Any) -> Floats:
    """As `array`, for what a user's function returns. There True and False count as 1 and 0."""
    if _has_mask(values):
        values = _unmasked(values)
    if np.asarray(values).dtype == bool:
        return np.asarray(values, float)
    return array(name, values)


def vector(name: str, values: Any) -> Floats:
    """A non-empty sequence of finite numbers; one number counts as a sequence."""
    result = np.atleast_1d(array(name, values))
    if result.ndim != 1 or not result.size:
        raise ValueError(f"{name} must be a number or a non-empty flat sequence, got shape {result.shape}")
    if not np.isfinite(result).all():
        raise ValueError(f"{name} must be finite, got {result[~np.isfinite(result)][0]}")
    return result


def real(name: str, value: Any) -> float:
    """A single finite number."""
    result = array(name, value)
    if result.ndim:
        raise TypeError(f"{name} must be a single number, got an array of shape {result.shape}")
    if not np.isfinite(result):
        raise ValueError(f"{name} must be finite, got {result}")
    return float(result)


def positive(name: str, value: Any) -> float:
    result = real(name, value)
    if result <= 0:
        raise ValueError(f"{name} must be positive, got {result:g}")
    return result


def between(name: str, value: Any, low: float, high: float) -> float:
    result = real(name, value)
    if not low <= result <= high:
        raise ValueError(f"{name} must be between {low:g} and {high:g}, got {shown(result)}")
    return result


def integer(name: str, value: Any, minimum: int = 1) -> int:
    """A whole number of any type, so that 5e4 passes and 2.5 does not."""
    real(name, value)
    number = np.asarray(value)[()]
    if number != int(number) or number < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}, got {number}")
    return int(number)


def seed(value: Any) -> int:
    """An integer from 0 to 2**63 - 1. A float is refused if it is large enough to have been rounded."""
    result = integer("seed", value, minimum=0)
    number = np.asarray(value)[()]
    if isinstance(number, float | np.floating) and result >= 2 ** (np.finfo(type(number)).nmant + 1):
        raise ValueError(f"seed must be an int, got the float {number}, too large to have kept its digits")
    if result >= 2**63:
        raise ValueError(f"seed must be below 2**63, so that it can be saved, got {result}")
    return result


def dimension(d: Any) -> int:
    if real("d", d) not in (1, 2, 3):
        raise ValueError(f"d, the dimension, must be 1, 2 or 3, got {d}")
    return int(d)


def times(values: Any) -> Floats:
    """Times from 0 up, in strictly increasing order."""
    result = vector("times", values)
    if result.min() < 0:
        raise ValueError(f"times must not be negative, got {result.min():g}")
    if (wrong := np.flatnonzero(np.diff(result) <= 0)).size:
        before, after = map(shown, result[wrong[0] : wrong[0] + 2])
        raise ValueError(f"times must be in strictly increasing order, got {after} after {before}")
    return result


def same_times(one: Any, other: Any) -> bool:
    """Whether two times, or two sequences of them, differ only by rounding."""
    return np.shape(one) == np.shape(other) and np.allclose(one, other, rtol=TIME_ROUNDING, atol=0)


def elapsed(times: Floats, start: float, described: str) -> Floats:
    """The times since the start. The first may be early by rounding, and then counts as the start itself.

    ``described`` names the start in a message, with ``{}`` for its time.
    """
    since = times - start
    if since[0] < 0 and same_times(times[0], start) and (since[1:] > 0).all():
        since[0] = 0
    if since[0] < 0:
        raise ValueError(
            f"times must not come before {described.format(shown(start))}, got {shown(times[0])}"
        )
    return since


def choice(name: str, value: Any, allowed: Collection[str]) -> str:
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}, got {value!r}")
    return str(value)


def instance(name: str, value: Any, kind: type[T]) -> T:
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be a {kind.__name__}, got {value!r:.80}")
    return value


def memory(what: str, size: float, limit: float, cure: str) -> None:
    """Refuse an allocation of ``size`` bytes that is above the limit."""
    if size > limit:
        raise ValueError(
            f"{what} would take about {size / 1e9:.3g} GB, above the memory limit of {limit / 1e9:.3g} GB: "
            f"{cure}, or raise max_memory"
        )


def exp(what: str, logarithm: float, cure: str) -> float:
    """exp(logarithm), refused when it would overflow or underflow."""
    if abs(logarithm) > MAX_LOGARITHM:
        raise ValueError(
            f"{what} is about 10^{logarithm / math.log(10):.0f}, which overflows floating point: {cure}"
        )
    return math.exp(logarithm)
