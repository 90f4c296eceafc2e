"""Positron emission tomography: sinograms of counts to activity, with or without anatomy as a guide."""
