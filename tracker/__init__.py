"""The community tracker: a BitTorrent tracker that scores its members. It is a program of its own."""
