"""The random numbers of the kernels.

A run has one NumPy Generator. It is too slow to call for each hop, so each stretch seeds from it 64
xoshiro256++ generators (Blackman and Vigna), the lanes, which run side by side as vector instructions.
The state of a lane is four words a, b, c and d, and a `Bits` array holds them as

    a0 a1 ... a63   b0 b1 ... b63   c0 c1 ... c63   d0 d1 ... d63
"""

import math
from typing import Any

import numpy as np
from numba import int64, uint64
from numba.extending import overload
from numpy.random import Generator
from numpy.typing import NDArray

from ..._checks import Floats
from ..._jit import helper, jitable, kernel

LANES = 64
BATCH = 2048  # the 32-bit words that `fill` makes
UNROLLED = 4  # steps of one lane in a row: few enough to unroll, so that its state stays in registers
LARGEST_WORD = np.uint64(2**64 - 1)
Bits = NDArray[np.uint64]


def new_bits(rng: Generator) -> Bits:
    return rng.bit_generator.random_raw(4 * LANES)


@overload(new_bits)
def _new_bits_in_kernels(rng: Any) -> Any:
    """numba lacks ``random_raw``. This gives the same words, though from Python it would be slower."""

    def draw(rng: Any) -> Any:
        return rng.integers(np.uint64(0), LARGEST_WORD, size=4 * LANES, dtype=np.uint64, endpoint=True)

    return draw


@helper
def _xoshiro(a: Any, b: Any, c: Any, d: Any) -> tuple[Any, ...]:
    """64 random bits, and the state that follows."""
    output = (((a + d) << uint64(23)) | ((a + d) >> uint64(41))) + a
    c, d = c ^ a, d ^ b
    return output, a ^ d, b ^ c, c ^ (b << uint64(17)), (d << uint64(45)) | (d >> uint64(19))


@helper
def uniform(bits: Bits) -> float:
    """A number in [0, 1), from the first lane alone."""
    output, a, b, c, d = _xoshiro(bits[0], bits[LANES], bits[2 * LANES], bits[3 * LANES])
    bits[0], bits[LANES], bits[2 * LANES], bits[3 * LANES] = a, b, c, d
    return int64(output >> uint64(11)) * 2.0**-53


@helper
def exponential(bits: Bits) -> float:
    return -math.log(1 - uniform(bits))


@helper
def fill(bits: Bits, words: NDArray[np.uint32]) -> None:
    """Make the first `BATCH` words random, from all the lanes."""
    for block in range(BATCH // (2 * UNROLLED * LANES)):
        out = words.view(np.uint64)[UNROLLED * LANES * block :]
        for lane in range(LANES):
            a, b, c, d = bits[lane], bits[LANES + lane], bits[2 * LANES + lane], bits[3 * LANES + lane]
            for row in range(UNROLLED):
                out[LANES * row + lane], a, b, c, d = _xoshiro(a, b, c, d)
            bits[lane], bits[LANES + lane], bits[2 * LANES + lane], bits[3 * LANES + lane] = a, b, c, d


@helper
def weighted_choice(weights: Floats, total: float, bits: Bits) -> int:
    """An index, in proportion to weights that add up to ``total``. Rounding never leads to a weight of 0."""
    rest = uniform(bits) * total
    chosen = 0
    for i in range(weights.size):
        if weights[i] > 0:
            chosen = i
            rest -= weights[i]
            if rest < 0:
                break
    return chosen


@kernel
def poisson(mean: float, rng: Generator) -> float:
    """A Poisson number, even where it would overflow an integer."""
    if mean < 1e15:
        return float(rng.poisson(mean))
    return np.rint(rng.normal(mean, np.sqrt(mean)))


@jitable
def time_of_event(number: int, events: int, window: float, rng: Generator) -> float:
    """Draw the time of event ``number``, counted from 1, of a Poisson process with ``events`` in ``window``.

    Their times are uniform in the window, and the m-th least of M uniform numbers is Beta(m, M - m + 1).
    """
    return window * rng.beta(number, events - number + 1)
