"""What a search costs in a large network: a world of libraries and ratings, simulated or on real daemons."""
