"""The public decoder classes, their settings, and the checks of their input."""
