"""Personal invites, the invitation tree, expelling and locking, over real links. Start at `register`."""
