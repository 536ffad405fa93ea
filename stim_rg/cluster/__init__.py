"""Collecting sinter statistics on a Dask cluster."""
