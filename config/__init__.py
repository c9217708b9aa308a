"""Typed settings with their defaults, every limit, the errors, and the forms in which people write and read values."""
