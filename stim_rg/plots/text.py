"""Showing users' names in pictures."""

from __future__ import annotations


def literal(text: str) -> str:
    """Escape dollar signs, between which Matplotlib would read a formula."""
    return text.replace("$", r"\$")
