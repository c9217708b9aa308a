"""Calls to the Windows API, by ctypes. Constants keep the names that its reference gives them."""
