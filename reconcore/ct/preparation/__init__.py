"""From a raw scan to sinograms."""
