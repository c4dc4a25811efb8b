"""The algorithms that move a swarm on, one to a module. Each has a function ``advance``.

``method="leap"`` is `tau_leaping`, which is approximate. ``method="gillespie"`` is `gillespie_tree`, the
paper's algorithm. ``method="exact"`` takes, for each stretch of a run, one of these:

    thinning          Many particles on a site, as in all the paper's figures. Each site has a bound on its
                      birth rate, and a hop takes about two nanoseconds. In Gillespie's method it needs a
                      logarithm and a search, at tens or hundreds of times the cost.
    total_thinning    Few particles, or few on a site, where those bounds would be far too high. It bounds
                      only the total birth rate, and each hop updates that total. Under the rule "farthest"
                      it can do without a box, while the others pay for every empty site.
    gillespie_scan    Births are far more frequent than hops, and few sites are occupied: a collapsed swarm.
                      Thinning would stall on births that change nothing, and a tree is slower than a scan.
    gillespie_tree    Births are frequent, and too many sites are occupied for a linear search.

The tree serves only the rules of `removal.FAST_KINDS`. Under "barycentric" and "competition", both "exact"
and "gillespie" use `gillespie_scan` in its place.

All four simulate the same Markov process. `choice` holds the thresholds. The other modules are parts:

    random_numbers               for all of them
    particle_list, hops          the data structure and the inner loop of `thinning`.
                                 `total_thinning` draws its hops there too
    sorted_list, hashed_list     the data structures of `total_thinning`, with and without a box
    groups                       how those two lists count the groups that can breed
    leap_moves, leap_removals    the two hard steps of `tau_leaping`
"""
