"""Attackers, swarms of real daemons, and the demo. The daemon itself holds no attack code."""
