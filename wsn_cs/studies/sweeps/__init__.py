"""Monte Carlo trials on Dask."""
