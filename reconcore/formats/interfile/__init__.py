"""Interfile as STIR writes it: a text header (.hs for sinograms, .hv for images) that names a raw file."""
