"""Detector error model -> mechanisms, wires and sectors. The only reader of models."""
