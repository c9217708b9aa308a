"""What the sources of a file or folder say of it, brought to one account."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping

from msgspec.structs import replace

from peer.search.finding import Sources
from protocol import listing
from protocol.listing import Item
from protocol.query import Offer, Sighting
from reputation import names


def sight(sources: Sources, words: str | None, standing: Callable[[bytes], float]) -> Sighting:
    """Sources may differ on a file's name. The one of highest standing is believed, and among equals the most."""
    said = {peer: (source.offer.name, bool(source.offer.files)) for peer, source in sources.items()}
    givers = Counter(said.values())
    offer = sources[max(sources, key=lambda peer: (standing(peer), givers[said[peer]]))].offer
    return replace(Sighting.of(offer, words, naming(sources, offer.name)), confided=is_confided(sources))


def naming(sources: Sources, name: str) -> list[bytes]:
    return [peer for peer, source in sources.items() if names.words(source.offer.name) == names.words(name)]


def is_confided(sources: Sources) -> bool:
    return all(source.offer.kept for source in sources.values())


def of_its_kind(sighting: Sighting, sources: Sources) -> Sources:
    """Without those that call a file a folder, or a folder a file."""
    return {peer: source for peer, source in sources.items() if bool(source.offer.files) == bool(sighting.files)}


def evident(folder: Sighting, sources: Sources, offers: Mapping[bytes, Collection[Offer]]) -> tuple[list[Item], bool]:
    """The files that hits show to be in a folder, and whether its id proves that they are all of it.

    Short of that proof only those count that every source lists, or one liar could put a bad file in any folder.
    """
    common: set[Item] | None = None
    for peer, source in sources.items():
        top = listing.joined(source.offer.path, source.offer.name) + "/"
        inside = [offer for offer in offers.get(peer, ()) if f"{offer.path}/".startswith(top)]
        items = {Item(offer.path[len(top) :], offer.name, offer.file, offer.size) for offer in inside}
        shallow = all(item.folder.count("/") < 16 for item in items)
        if shallow and len(items) == source.offer.files and listing.id_of(items) == folder.file:
            return list(items), True
        common = items if common is None else common & items
    return list(common or ()), False
