"""The community tracker, and a peer's side of it. A peer imports none of this until it joins one."""
