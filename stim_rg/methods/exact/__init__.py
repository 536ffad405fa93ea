"""The stages that are exact, and that come before every approximate method.

`cache` repeats the answer to a shot that came before, `gauge` merges gauge detectors, and `parity`
refuses impossible shots. `table` decodes a tiny connected component from the probabilities of all
its outcomes, and `support` solves pure erasure by Gaussian elimination.
"""
