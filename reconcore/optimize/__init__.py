"""Optimisers that know no physics."""
