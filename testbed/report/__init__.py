"""Scenarios against models, as one HTML file."""
