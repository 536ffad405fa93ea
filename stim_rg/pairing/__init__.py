"""Pairing: settles the shots whose lightest explanation has no rival in another class."""
