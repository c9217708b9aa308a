"""The three roles in a private poll, over real links: poller, voter and helper."""
