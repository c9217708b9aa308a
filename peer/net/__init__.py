"""Links to other peers, and the overlay made of them."""
