"""The maths of reputation, one file per idea. Values in, values out."""
