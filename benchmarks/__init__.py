"""Measurements of speed and memory. They are not shipped, and no test depends on them."""
