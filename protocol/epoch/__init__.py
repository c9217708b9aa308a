"""One epoch of EigenTrust across the network.

Start at `member`, which is every peer's part. It runs `manager` when on the roster, and `opener` on
its turn. Those two are scripts: generators that yield a `Step` and go on once it is over.
"""
