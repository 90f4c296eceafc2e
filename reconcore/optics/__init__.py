"""Optical absorption from photoacoustic (QPAT) and ultrasound-modulated (UMOT) data."""
