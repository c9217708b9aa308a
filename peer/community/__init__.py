"""A peer's side of a community tracker. A peer imports none of this until it joins one."""
