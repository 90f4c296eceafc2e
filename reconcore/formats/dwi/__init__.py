"""Diffusion series: an image, its gradient table and its mask."""
