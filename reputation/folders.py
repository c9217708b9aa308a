"""A folder's reputation and that of its files: each bears on the other.

Adding one file gives a folder a new id, so a verdict on the id alone would be easy to escape. A folder is therefore
no better than its worst file, and a rating of the folder is handed down to its files. Neither step makes an outcome:
a source has one for the folder, however many files that holds.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from heapq import nlargest
from typing import Protocol, TypeVar

from reputation import kinds
from reputation.experience import Rating
from reputation.models.base import Score

TELLING = 400
"""Of a larger folder, only so many files are polled on and rated."""


class Content(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def size(self) -> int: ...


C = TypeVar("C", bound=Content)


def telling(files: Iterable[C]) -> list[C]:
    """The files that say most about a folder: programs, and then the largest. An empty file says nothing."""
    return nlargest(TELLING, (file for file in files if file.size), lambda f: (kinds.is_program(f.name), f.size))


def heirs(files: Sequence[C], rating: Rating, spared: Callable[[C], bool]) -> list[C]:
    """The files that a folder's rating is handed down to.

    A fake can borrow a real album's cover, and a real album be padded with junk. So blame goes only to the programs,
    and to the largest files that make up half of what is not `spared`. Harm is the programs' alone, if there are any.
    """
    files = telling(file for file in files if not spared(file))
    if rating == "good":
        return files
    blamed, left = [file for file in files if kinds.is_program(file.name)], sum(file.size for file in files) / 2
    if rating == "harmful" and blamed:
        return blamed
    left -= sum(file.size for file in blamed)
    for file in files[len(blamed) :]:
        if left > 0:
            blamed.append(file)
            left -= file.size
    return blamed


def reflect(folder: Score, files: Mapping[C, Score], size: int | None) -> None:
    """Let the scores of files in a folder bear on its own. `size` is the folder's, if it is proven to hold them.

    Only the user's own blame of a file overrides the user's own praise of the folder.
    """
    refused = [(file, score) for file, score in files.items() if score.verdict == "avoid"]
    if folder.local == 1:
        refused = [(file, score) for file, score in refused if score.local == 0]
    if folder.verdict == "avoid":
        return
    if refused:
        file, score = min(refused, key=lambda pair: pair[1].value)
        folder.value, folder.verdict, folder.warning = min(folder.value, score.value), "avoid", ""
        folder.reason = f"it holds {file.name!r}, and of that file {score.reason}"
        return
    if folder.local == 1:
        return
    if not folder.warning:
        warned = (f"It holds {file.name!r}. {score.warning}" for file, score in files.items() if score.warning)
        folder.warning = next(warned, "")
    telling_files = [(file, score) for file, score in files.items() if file.size]
    all_praised = sum(file.size for file, score in telling_files if score.verdict == "trusted") == size
    if size and all_praised and folder.verdict == "unknown" and folder.network in (None, 1):
        folder.value = max(folder.value, min(score.value for _, score in telling_files))
        folder.verdict, folder.reason = "trusted", "the voters who count found its files good"
