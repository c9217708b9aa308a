"""The `vouchd` command: its launcher, the command line and shell, and `rank`."""
