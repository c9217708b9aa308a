"""Typed settings with their defaults, and every limit."""
