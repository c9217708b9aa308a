"""Experiments that each test one claim, as a section of the report."""
