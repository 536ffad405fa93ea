"""The comparison with other decoders, on published circuits."""
