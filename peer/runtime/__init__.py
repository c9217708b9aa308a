"""What every long-running process needs: tasks, logs, memory and an HTTP server's bounds."""
