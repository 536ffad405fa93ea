"""Studies of a decoder or a device: statistics, rare failures, their causes, and noise learning."""
