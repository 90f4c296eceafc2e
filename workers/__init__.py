"""Celery workers and what keeps them going."""
