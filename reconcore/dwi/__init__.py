"""Diffusion MRI: fibre orientations from diffusion-weighted images."""
