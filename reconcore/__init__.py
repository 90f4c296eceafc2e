"""Numerics and file formats. Nothing here knows of the web, the database or Celery."""
