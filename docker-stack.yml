# The network of docker-compose.yml on a Docker Swarm, with no shared volume. See docs/guides/testbed.md.
version: "3.8"

x-task: &task
  image: ${VOUCHD_IMAGE:-vouchd}
  networks: [peers]
  cap_drop: [ALL]
  # Swarm kills a task whose check fails, as a busy peer's might, and the board has no daemon to check.
  healthcheck:
    disable: true

x-peer: &peer
  <<: *task
  entrypoint: [vouchd-testbed, resident]
  environment:
    VOUCHD_BOARD_AT: board:7471
    VOUCHD_SLOT: "{{.Task.Slot}}"
    VOUCHD_SCENARIO: ${VOUCHD_SCENARIO:-/scenario.toml}
    VOUCHD_MODEL: ${VOUCHD_MODEL:-combined}
    VOUCHD_SEED: ${VOUCHD_SEED:-1}
    VOUCHD_CYCLE: ${VOUCHD_CYCLE:-60}
    VOUCHD_PAUSE: ${VOUCHD_PAUSE:-10}
    VOUCHD_DAEMON__LOG_LEVEL: ${VOUCHD_LOG_LEVEL:-info}
  configs:
    - source: scenario
      target: /scenario.toml

# Peers call each other's own addresses. A virtual one would only add a need for IPVS.
x-deploy: &deploy
  endpoint_mode: dnsrr

# The board's volume is on one machine. The founder joins it there, so that `score` finds a peer at hand.
x-pinned: &pinned
  <<: *deploy
  placement:
    constraints: ["${VOUCHD_BOARD_NODE:-node.role==manager}"]

services:
  board:
    <<: *task
    entrypoint: [vouchd-testbed, board, --listen, "0.0.0.0:7471"]
    volumes: ["board:/board"]
    deploy: *pinned

  founder:
    <<: *peer
    command: [founder]
    deploy: *pinned

  second:
    <<: *peer
    command: [second]
    deploy: *deploy

  honest:
    <<: *peer
    command: [honest]
    deploy:
      <<: *deploy
      replicas: ${VOUCHD_HONEST:-10}

  attacker:
    <<: *peer
    command: [attacker]
    deploy:
      <<: *deploy
      replicas: ${VOUCHD_ATTACKERS:-6}

networks:
  peers:
    driver: overlay
    # Or each task would also be on its machine's bridge, where the board could be reached from outside.
    internal: true
    ipam:
      # Swarm's own choice has room for only 250 tasks.
      config:
        - subnet: ${VOUCHD_SUBNET:-10.74.0.0/20}

configs:
  scenario:
    file: ${VOUCHD_SCENARIO_FILE:-./testbed/scenarios/collective.toml}

volumes:
  board:
