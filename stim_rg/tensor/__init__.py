"""The tensor RG."""
