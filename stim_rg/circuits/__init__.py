"""Generators of the circuits that Stim does not generate itself."""
