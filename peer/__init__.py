"""The daemon: sockets, SQLite, files and the control API. `node` shows how the parts connect."""
