"""Results, and how to read them: what `bees.stats`, `bees.fates`, `bees.plot` and `bees.join` stand on.

A result is a plain Dataset, whose *state* is one of three variables:

    counts(run, t, x[, y, z])            from `simulate`, with L, births, start and population
    positions(run, t, particle[, axis])  from `simulate_off_lattice`, with L, births and start
    u(t, node), at x(t, node)            from `solve`, with L, peak, centre, variance and start.
                                         `collapse` has time_left in place of t

A *sample* is one run at one time, and a *leg* is one of several results that follow each other in time.

Users select, mask, sum, shift and rescale results. A measurement applies its formula to the variables that
it is given, and takes them at their word:

    variables   the parameters of a result, and its variables with one value for each sample
    particles   counts and positions, and what a NaN among the counts stands for
    densities   the solver's densities, with their integrals and their slopes at the edges
    limits      the value at blow-up of a history

`join` is strict, since what it returns must be true of every part. It compares what the parts record:

    joining     the call, and how the parts are put together. Begin here
    parts       whether one part is whole
    lineage     whether runs are independent, and whether one leg goes on from another
    labels      the attrs and coordinates of the joined result
"""

from .joining import join

__all__ = ["join"]
