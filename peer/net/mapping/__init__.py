"""Asks the home router to forward this peer's port. Only `keeper` is loaded until the user wants that."""
