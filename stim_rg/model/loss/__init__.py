"""Atom loss in any circuit.

`operations` lists a circuit's gates one by one. From those, `envelope` finds the Pauli errors that
a loss can cause, and `simulation` samples shots exactly. `atoms` has the public class.
"""
