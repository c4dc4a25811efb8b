"""The inner loops of `thinning`, in which the exact simulator spends nearly all its time.

A hop moves one slot of the `particle_list` to a neighbouring site, and records this in the slack of both
sites. If either slack is then negative, the loop stops there, and the hop takes the slow path,
`particle_list.finish_hop`: the slot may be spare or deleted, or the target may be unregistered or over its
bound. Below, such a hop is said to need a closer look.

Reads and writes of memory set the pace. So hops are drawn in batches, here and for `total_thinning`, and each
is one 32-bit word:

    on a chain     | slot, 31 bits | direction, 1 bit  |
    if d > 1       | slot, 29 bits | direction, 3 bits |

The casts to unsigned integers spare numba a test of each index for a negative sign.
"""

from typing import Any

from llvmlite import ir
from numba import int32, int64, uint32, uint64, void
from numba.extending import intrinsic
from numpy.typing import NDArray

from ..._checks import Ints
from ..._jit import helper, loop
from .random_numbers import BATCH, Bits, fill, uniform

MAX_SLOTS = 2**29
MAX_PARTICLES = 5e8  # with the spare slots, fewer than that
LOOKAHEAD = 24  # hops between asking the processor's cache for a slot and using it
CACHED_SLOTS = 150_000  # a list of up to this many slots stays in that cache without prefetching
WORDS = BATCH + LOOKAHEAD  # the length of an array of hops, so that looking ahead never leaves it


@loop
def draw_hops(bits: Bits, slots: int, directions: int, words: NDArray) -> None:
    """Choose a batch of hops, in loops that compile to vector instructions.

    The upper half of 32 random bits times n is a uniform integer below n, once the few values that would
    favour some results are drawn again. Those have a lower half below ``2^32 % n`` (Lemire's method).
    """
    fill(bits, words)
    n_slots, n_directions = uint32(slots), uint32(directions)
    choices = uint32(n_slots * n_directions)
    biased_below = uint32(2**32 % choices)
    least = uint32(2**32 - 1)
    for i in range(BATCH):
        least = min(least, uint32(words[i] * choices))
    if least < biased_below:
        for i in range(BATCH):
            while uint32(words[i] * choices) < biased_below:
                words[i] = int(uniform(bits) * 2.0**32)

    if n_directions == 2:
        for i in range(BATCH):
            words[i] = (uint64(words[i]) * uint64(choices)) >> uint64(32)
    else:  # the quotient and remainder of that same integer by n_directions, without a division
        for i in range(BATCH):
            slot = (uint64(words[i]) * uint64(n_slots)) >> uint64(32)
            direction = (uint64(uint32(words[i] * n_slots)) * uint64(n_directions)) >> uint64(32)
            words[i] = slot << uint64(3) | direction


@helper
def decode(words: NDArray, i: int, steps: Ints) -> tuple[int, int]:
    """The slot and the step of hop number ``i``."""
    if steps.size == 2:
        return decode_on_chain(words, i)
    word = int64(words[uint64(i)])
    return word >> 3, steps[word & 7]


@helper
def decode_on_chain(words: NDArray, i: int) -> tuple[int, int]:
    word = int64(words[uint64(i)])
    return word >> 1, 2 * (word & 1) - 1


@helper
def make_hops(
    slots: NDArray, slack: NDArray, steps: Ints, words: NDArray, first: int, end: int, singles: int
) -> int:
    """Make the hops from ``first`` up to ``end``. Return the first that needs a closer look, or ``end``.

    On a chain, about ``singles`` hops (a multiple of four) are made one by one, and the rest in fours.
    """
    singles_end = end
    if steps.size == 2:
        singles_end = min(end, first + singles + (end - first) % 4)
    for i in range(first, singles_end):
        _prefetch(slots, decode(words, i + LOOKAHEAD, steps)[0])  # type: ignore[call-arg]
        if not _record(slack, _move(slots, *decode(words, i, steps))):
            return i
    if singles_end == end:
        return end
    return _make_hops_in_fours(slots, slack, words, singles_end, end)


@loop
def _make_hops_in_fours(slots: NDArray, slack: NDArray, words: NDArray, i: int, end: int) -> int:
    """`make_hops` on a chain, with the same outcome.

    A processor stalls on a read that may depend on a write whose address it does not yet know. So four
    slots move first, on the guess that none will need a closer look, which gives the eight addresses early.
    If the guess is wrong, the hops after that one are moved back. This is safe because they have touched
    nothing but their slots, and steps add up in any order, even if one slot has moved twice.
    """
    while i < end:
        if slots.size > CACHED_SLOTS:
            for ahead in range(4):
                _prefetch(slots, decode_on_chain(words, i + LOOKAHEAD + ahead)[0])  # type: ignore[call-arg]
        first = _move(slots, *decode_on_chain(words, i))
        second = _move(slots, *decode_on_chain(words, i + 1))
        third = _move(slots, *decode_on_chain(words, i + 2))
        fourth = _move(slots, *decode_on_chain(words, i + 3))
        if not _record(slack, first):
            recorded = 0
        elif not _record(slack, second):
            recorded = 1
        elif not _record(slack, third):
            recorded = 2
        elif not _record(slack, fourth):
            recorded = 3
        else:
            recorded = 4
        if recorded < 4:
            for too_early in range(i + recorded + 1, i + 4):
                slot, step = decode_on_chain(words, too_early)
                _move(slots, slot, -step)
            return i + recorded
        i += 4
    return end


@helper
def _move(slots: NDArray, slot: int, step: int) -> tuple[int, int]:
    """Move a slot, and return its source and its target."""
    source = int64(slots[uint64(slot)])
    slots[uint64(slot)] = source + step
    return uint64(source), uint64(source + step)


@helper
def _record(slack: NDArray, move: tuple[int, int]) -> bool:
    """Record a move in the slack of its two sites, and say whether neither is negative.

    If the source's slack is negative, the arrival is not recorded: `finish_hop` then records it.
    """
    source, target = move
    at_source = int32(slack[source] + 1)
    slack[source] = at_source
    if at_source < 0:
        return False
    at_target = int32(slack[target] - 1)
    slack[target] = at_target
    return at_target >= 0


@intrinsic
def _prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to load ``array[index]``, which keeps hops quick once the slots outgrow the cache."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        if not hasattr(context, "make_array"):  # it is private to numba, and a hint may be left out
            return
        data = context.make_array(array)(context, builder, values[0]).data
        pointer = builder.bitcast(builder.gep(data, [values[1]]), ir.IntType(8).as_pointer())
        hints = [ir.IntType(32)(hint) for hint in (0, 3, 1)]  # to read, into every level, as data
        function_type = ir.FunctionType(ir.VoidType(), [value.type for value in (pointer, *hints)])
        builder.call(builder.module.declare_intrinsic("llvm.prefetch", fnty=function_type), [pointer, *hints])

    return void(array, int64), generate
