"""All that differs between Linux, macOS and Windows. No other package asks which of them it runs on.

Each module has one topic, with the systems side by side. What Python lacks on Windows is called in `win32`.
"""
