"""A class that pickles of version 0.3.0 name."""

from collections import namedtuple

Program = namedtuple("Program", "inputs starts terms outputs")
