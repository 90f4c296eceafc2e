"""Fluorescence scans: the plain layout, XRFtomo stacks and folders of APS MAPS files."""
