"""Decoding long experiments with a few plans, which are reused on overlapping windows.

`periods` finds the rounds that repeat, and `schedule` and `cutting` make a model for each kind of
window. `seams` closes the windows' ends with a correction, and `progress` adds up their
predictions. `changes` gives each window its per-shot probabilities.
"""
