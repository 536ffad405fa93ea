"""The presets, the compiled decoder and the sinter plug."""
