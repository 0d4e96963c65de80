"""Functions of a run, mapped over batches in this process or on Dask workers."""
