"""A class that pickles of version 0.3.0 name."""


class QuditPlan:
    """A placeholder that accepts any attributes."""
