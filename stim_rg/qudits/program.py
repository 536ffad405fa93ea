"""For pickles of version 0.3.0."""

from collections import namedtuple

Program = namedtuple("Program", "inputs starts terms outputs")
