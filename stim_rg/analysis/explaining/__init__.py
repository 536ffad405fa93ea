"""Finding out why a circuit fails under a decoder. Start reading at `explain`.

The estimator's failing shots hold the error budget. `influence` finds the faults that decide them,
and `budget` adds those up by their `sources` in the circuit. `lightest` strips the shots to the
faults that they need. `distance` seeks the smallest undetected logical error, which depends on no
decoder.
"""
