"""A scenario played with one peer to a container. `docker-compose.yml` starts them."""
