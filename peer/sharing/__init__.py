"""What this peer offers: the library, its index and watcher, and uploads."""
