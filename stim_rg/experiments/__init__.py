"""Circuit generators, collection, threshold fits and pictures."""
