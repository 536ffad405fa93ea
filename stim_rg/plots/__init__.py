"""Pictures of shots and of results, as Matplotlib figures."""
