"""One epoch of EigenTrust across the network.

A pre-trusted peer, the opener, signs an opening that names a roster of managers and a salt. The salt gives every
peer a committee of those managers, whose ward it is. From there on the managers move in lockstep:

    collect   each peer sends its signed row to its committee                       headcount, pacing
    agree     each committee comes to hold the same rows                          rows
    iterate   managers exchange their wards' values, and take the medians         iteration
    close     one more round, signed, and each claims its values to the opener    manager
    audit     new committees, from a salt revealed only now, redo that round      opener, evidence
    sum up    the opener signs a summary, and anyone may ask for scores

Nothing is believed from fewer than a majority of a committee, and a failed epoch leaves the last one in force.

Start at `participant`, which is every peer's part. It runs `manager` when on the roster, and `opener` on its turn.
Those two are scripts: generators that yield a `Step`, and go on once `lockstep` finds it over.
"""
