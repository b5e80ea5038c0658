"""Copernicus Marine: its catalogue, its Zarr stores, and the files that users have from it."""
