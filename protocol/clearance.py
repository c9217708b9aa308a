"""Who may see a share: everyone, the owner's friends, the members of a community who reach a layer, or both."""

from typing import Annotated, NamedTuple

from msgspec import Meta

from reputation.layers import LAYERS

Layer = Annotated[int, Meta(ge=0, le=LAYERS)]
"""0 stands for none."""


class Clearance(NamedTuple):
    """What a share demands of a peer, or what a peer has."""

    friend: bool = False
    layer: int = 0

    def covers(self, demand: "Clearance") -> bool:
        return self.friend >= demand.friend and self.layer >= demand.layer


ANYONE, OWNER = Clearance(), Clearance(friend=True, layer=LAYERS)
