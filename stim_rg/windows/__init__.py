"""Long experiments: a few plans, used again and again on windows that overlap."""
