"""A private BitTorrent tracker that scores its members. `server` shows how the parts connect."""
