"""Downloads: the queue, one attempt, partial files and kept copies."""
