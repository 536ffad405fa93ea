"""Reading and writing files of circuits, models, shots and arrays."""
