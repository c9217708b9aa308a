"""Bytes on the wire for one search: among 5,000 simulated peers, and on 100 real daemons as a check."""

from benchmarks.scale import real, simulated

if __name__ == "__main__":
    simulated.main()
    real.main()
