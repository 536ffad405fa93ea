"""For pickles of version 0.3.0."""


class QuditPlan:
    """Takes any attributes."""
