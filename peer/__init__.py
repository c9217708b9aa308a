"""The process: sockets, SQLite, files, the control API and its clients. `node` shows how the parts connect."""
