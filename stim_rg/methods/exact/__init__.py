"""Exact maximum-likelihood decoding, for the cases in which it is cheap.

The errors of a component with few detectors are convolved into a table, which holds the probability
of every syndrome and class. Shots of pure erasure are solved by Gaussian elimination.
"""
