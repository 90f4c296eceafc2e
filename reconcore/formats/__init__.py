"""Readers of what facilities write, the result file, and exporters."""
