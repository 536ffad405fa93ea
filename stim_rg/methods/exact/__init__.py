"""Maximum likelihood for a piece of a few detectors.

Its errors are convolved into a table with the probability of every syndrome and class. A shot is a
lookup, which gives the exact prediction and doubt for that piece's observables.
"""
