"""The command line and the shell. Nothing here imports the daemon until `run` needs it."""
