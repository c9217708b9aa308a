"""Who belongs to a network: the tree of who invited whom, and the decrees that lock it and expel from it.

A member's place is a certificate, signed by its inviter and then by itself. Without that second signature anyone
could claim an honest key as its invitee, and expel it. That signature also covers the inviter's own place, so the
chain of them that leads down from the founder, or from a member that the lock lists, cannot be rearranged.

Certificates only ever add a member, so a peer may lack some and fetch them when needed. Decrees take away, so every
peer holds them all. `tree` keeps the first, `expulsions` the second, and `redeeming` decides on an invite.
"""
