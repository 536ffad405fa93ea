"""A beam search that sums the odds of a shot's corrections, for any model that is narrow enough.

BP finds the *candidate* errors, which are those that may have happened. The search decides one
candidate after another, and keeps only the most promising partial corrections. For each shot it
gives a class, its failure probabilities, and a *pruning margin*, which is the least log odds by
which the best correction escaped being pruned.
"""
