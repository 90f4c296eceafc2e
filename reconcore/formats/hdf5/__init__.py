"""Reading HDF5 files that nobody has vouched for.

The library follows external links, virtual sources and raw storage to any file, and reads what is missing as
zeros. Here each of those steps is taken by hand, so that it can be checked.
"""
