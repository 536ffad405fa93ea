"""Belief propagation on the model's own wires, whose results the decoder families read."""
