"""Messages and one state machine per exchange. Time and randomness are arguments; there is no I/O."""
