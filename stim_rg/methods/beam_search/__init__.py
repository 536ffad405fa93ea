"""A beam search that adds up a shot's explanations, for any model that is narrow enough.

BP names the *suspects*: the errors that may have happened. These are decided one after another, and
only the most promising partial explanations go on. It takes a block of shots, and gives for each a
class, its doubts, and its *headroom*: the log odds by which the winner always escaped the cut.
"""
