"""The simulator: the ledger, vote checks, models, source choice and swaps of the daemon, without sockets."""
