"""Minimum-weight matching, with a proof that no other class comes close.

It takes the shots of a graph one at a time. `lightest` pairs up the detection events by Edmonds's
method, and `proof` looks for a cycle into another class that costs less than a margin. If there is
none, the shot gets the matching's class. Otherwise it is left to a slower method.
"""
