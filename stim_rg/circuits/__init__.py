"""Circuit generators."""
