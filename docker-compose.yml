# A live network under attack, one peer to a container. See docs/guides/testbed.md.

x-peer: &peer
  image: ${VOUCHD_IMAGE:-vouchd}
  pull_policy: never
  entrypoint: [vouchd-testbed, resident]
  environment:
    VOUCHD_SCENARIO: ${VOUCHD_SCENARIO:-collective}
    VOUCHD_MODEL: ${VOUCHD_MODEL:-combined}
    VOUCHD_SEED: ${VOUCHD_SEED:-1}
    VOUCHD_CYCLE: ${VOUCHD_CYCLE:-60}
    VOUCHD_PAUSE: ${VOUCHD_PAUSE:-10}
    VOUCHD_DAEMON__LOG_LEVEL: ${VOUCHD_LOG_LEVEL:-info}
  # Each container's home is the image's anonymous volume, which Compose keeps when it recreates one.
  volumes:
    - board:/board
    - ${VOUCHD_SCENARIOS:-./testbed/scenarios}:/scenarios:ro
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-follower: &follower
  <<: *peer
  depends_on: [founder]
  # A check starts a Python process, and dozens of them would take the time that the peers need.
  healthcheck:
    interval: 5m

services:
  founder:
    <<: *peer
    pull_policy: build
    build:
      context: .
      args: [BASE_IMAGE]
    command: [founder]
    ports: ["127.0.0.1::7470"]

  second:
    <<: *follower
    command: [second]

  honest:
    <<: *follower
    command: [honest]
    deploy:
      replicas: 10

  attacker:
    <<: *follower
    command: [attacker]
    deploy:
      replicas: 6

volumes:
  board:
