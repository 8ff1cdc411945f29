"""Training and prediction on Dask arrays."""
