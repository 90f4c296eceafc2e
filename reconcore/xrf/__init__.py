"""X-ray fluorescence tomography: densities from fluorescence and transmission together."""
