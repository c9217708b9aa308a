"""Polls, ratings and global trust, run over real links."""
