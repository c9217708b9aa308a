"""The words by which a torrent is found, by the rules of a peer's search. Members write them, so all is bounded."""

from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple, Self

from config.errors import UsageError
from reputation import names

_WORD_CHARS, _MOST_WORDS, _MOST_TERMS = 40, 20_000, 16
# A text's aliases cost the square of its length. `AC-DC` and `S01E02` are short.
_ALIASED_CHARS = 16
# A shorter prefix matches much of the index.
_PREFIX_CHARS = 3


class Words(NamedTuple):
    """Two columns of the index."""

    whole: str = ""
    aliases: str = ""
    """They match only when typed in full."""

    @classmethod
    def of(cls, texts: Iterable[str]) -> Self:
        pieces = dict.fromkeys(piece for text in texts for piece in text.replace("/", " ").split())
        # Its cache is for names, and would hold on to texts of any length.
        found = _first(word[:_WORD_CHARS] for piece in pieces for word in names.words.__wrapped__(piece))
        short = _first(text for text in (*found, *pieces) if len(text) <= _ALIASED_CHARS)
        aliases = _first(alias[:_WORD_CHARS] for text in short for alias in names.aliases(text))
        return cls(" ".join(found), " ".join(aliases))


def expression(query: str) -> str:
    """For FTS5. A term holds no quote, so none can act as syntax."""
    if len(terms := dict.fromkeys(names.terms(query))) > _MOST_TERMS:
        raise UsageError(f"A search has {_MOST_TERMS} words at most. Use fewer.")
    return " AND ".join(map(_matching, terms)) or '""'


def _matching(term: str) -> str:
    quoted = f'"{term[:_WORD_CHARS]}"'
    return (
        f"({quoted} OR {{words file_words}} : {quoted}*)"
        if len(term) >= _PREFIX_CHARS and names.is_prefix(term)
        else quoted
    )


def _first(words: Iterable[str]) -> list[str]:
    return list(islice(dict.fromkeys(words), _MOST_WORDS))
