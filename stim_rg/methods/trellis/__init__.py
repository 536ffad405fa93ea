"""The complementary gap, from a trellis of low-weight logical errors.

Every correction in another logical class is the decoder's own correction plus a logical error, and
only the logical errors of low weight matter. There are very many of them, but they share their
beginnings and ends, so they fit in a small trellis. One pass over it sums their odds.

These modules plan the trellis, on the errors of the basis that flips the observables:

1. `cycles` lists the small sets of errors that flip nothing.
2. `seeds` finds some logical errors by Gaussian elimination.
3. `chains` turns those into many more, by adding cycles in Metropolis chains.
4. `sweep` chooses the order of the errors in which the trellis is smallest.
5. `transitions` merges the logical errors into a trellis, and prunes it.
6. `building` repeats these steps until the trellis contains most new logical errors.

To decode, `corrections` finds a correction for each shot, and `blocks` runs the `forward` pass for
16 of them at once. `plan` holds the tables for that. `stage` decides which shots need a pass, and
`combining` joins its result with that of the other methods. `undetected` uses a trellis of its own
to find the sets of errors that pass post-selection, and `sampling` draws logical errors for
the estimator of rare failures.
"""
