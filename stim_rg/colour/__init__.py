"""What only colour codes need: marks, restricted lattices, and their BP."""
