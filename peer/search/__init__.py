"""Searches: asking, and answering."""
