"""A scenario played with one peer to a container. `docker-compose.yml` and `docker-stack.yml` start them."""
