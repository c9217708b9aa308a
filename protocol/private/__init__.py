"""Private polls (3PRep, by Nithyanand and Raman): votes are encrypted to a pre-trusted helper.

`shuffled` and `ranked` each hold both sides of one method. The poller's side is a generator that yields
requests and is sent the helper's answers.
"""
