"""Sector -> sites, routes and cuts on a cubic lattice. Plain arrays in and out."""
