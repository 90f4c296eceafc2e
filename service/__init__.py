"""The catalog, the REST API, the portal and the command line."""
