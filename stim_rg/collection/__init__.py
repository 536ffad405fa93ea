"""Collecting statistics with sinter, here or on a Dask cluster."""
