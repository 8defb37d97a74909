"""Sharded indexes: a folder of ordinary index files, and the Dask workers that build and search them."""
