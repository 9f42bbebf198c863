"""How work runs: windows, the worker pool, Dask, progress, compiling and matrix products."""
