"""What users hold: presets, settings, the compiled decoder, and checks of their input."""
