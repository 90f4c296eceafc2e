"""Photoacoustic and ultrasound-modulated recordings."""
