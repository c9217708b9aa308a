"""The control API. The CLI and the shell do everything through it."""
