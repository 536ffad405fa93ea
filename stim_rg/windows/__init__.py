"""Long experiments: a few plans, used again and again on windows that overlap.

`periods` finds the rounds that repeat, and `schedule` and `cutting` make a model for each kind of
window. `seams` closes the windows' ends by an explanation, and `progress` adds up their verdicts.
"""
