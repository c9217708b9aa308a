"""The swarm: a scenario played by real daemons."""
