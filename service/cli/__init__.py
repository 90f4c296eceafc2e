"""The `beamloop` command."""
