"""A search's results, laid out for people: by folder, and within a folder in natural order."""

from itertools import groupby

from config.display import clipped, count, day, size, who
from reputation.names import natural
from vouchd.cli.client import Json
from vouchd.cli.render import ballots, fallback, handle, notice, remarks, with_path
from vouchd.cli.screen import Cell, Styled, coloured, say, table
from vouchd.cli.session import Place, Session

HEADINGS = "verdict", ">score", ">sources", ">size", "date", "from", "id", "name"
SPARE = ">sources", "date", "from"
_VERDICTS = "trusted", "unknown", "avoid"


def row(result: Json, *, indented: bool = False) -> tuple[Cell, ...]:
    """A daemon that has not been restarted may lack the newer keys."""
    best, *others = result["sources"]
    source = clipped(who(best), 16) + (f" +{len(others)}" if others else "")
    name = f"  {result['name']}" if indented and result.get("path") else with_path(result)
    if result.get("files"):
        name = f"{result['path']}/ ({count(result['files'], 'file')})"
    name += " (have)" * result.get("have", False)
    figures = f"{result['score']:.2f}", str(1 + len(others)), size(result["size"]), day(result.get("modified"))
    return (
        coloured(result["verdict"]),
        *figures,
        source,
        result["hash"][:8],
        Styled(name, "bold" if result.get("files") else ""),
    )


def search(session: Session, answer: Json, *, grouped: bool = True, filtered: bool = False) -> None:
    folders, files = answer.get("folders", []), answer["results"]
    if not (folders or files):
        session.number("files", [])
        advice = (
            "Try fewer or other words" + ", or no filter" * filtered + "."
            if answer["neighbours"]
            else "This peer has no neighbours to ask."
        )
        say(f"Nothing found. {advice}")
        notice(answer)
        return
    listed = _show(session, _by_folder(folders, files) if grouped else [*folders, *files], grouped=grouped)
    remarks(session, listed, [result.get("warning", "") for result in listed])
    if more := answer.get("more"):
        say(f"And {more:,} more. Add --limit {min(len(files) + more, 10_000)} to list them, or give more words.")
    say(f"{ballots(answer['votes'])}.", style="dim")
    notice(answer)
    if answer.get("nearby"):
        say("Add --all to hear every peer.")
    if answer["private"] and answer["private"]["fallback"]:
        fallback(answer["private"])
    # An album before its artist.
    paths = {file.get("path") for file in files}
    best = min(
        [*sorted((one for one in listed if one.get("files")), key=lambda one: one["path"] not in paths), *files],
        key=lambda one: (one["verdict"] == "avoid", bool(one.get("warning")), not one.get("files"), _doubt(one)),
    )
    first = handle(session, listed.index(best) + 1, best["hash"])
    get = (
        ""
        if best["verdict"] == "avoid" or best.get("warning") or best.get("have")
        else f"{session.command('get ' + first)}, or "
    )
    say(f"Next: {get}{session.command('why ' + first)} for the reasons.", style="dim")


def _doubt(result: Json) -> int:
    return _VERDICTS.index(result["verdict"])


def _by_folder(folders: list[Json], files: list[Json]) -> list[Json]:
    """The best group first. Files that match by their own names are rivals, so among them the verdict comes first."""
    matched, best = {folder["path"] for folder in folders}, dict[str, tuple[int, float]]()
    for one in (*folders, *files):
        best.setdefault(one.get("path", ""), (_doubt(one), -round(one["score"], 2)))

    def place(one: Json) -> tuple[object, ...]:
        path, is_file = one.get("path", ""), not one.get("files")
        rank = (0, 0) if is_file and path in matched else (_doubt(one), -round(one["score"], 2))
        return best[path], natural(path), path, is_file, rank, natural(one["name"])

    return sorted([*folders, *files], key=place)


def _show(session: Session, listed: list[Json], *, grouped: bool) -> list[Json]:
    rows: list[tuple[Cell, ...]] = []
    for path, group in groupby(enumerate(listed, 1), lambda pair: pair[1].get("path", "")):
        for place, (number, one) in enumerate(group):
            if grouped and path and not (place or one.get("files")):
                rows.append((*[""] * len(HEADINGS), Styled(f"{path}/", "bold")))
            rows.append((str(number), *row(one, indented=grouped)))
    session.number("files", [one["hash"] for one in listed])
    session.places = {one["hash"]: Place(one["sources"][0]["peer"], one["path"]) for one in listed if one.get("files")}
    start = 0 if session.in_shell else 1
    table((">#", *HEADINGS)[start:], [cells[start:] for cells in rows], SPARE)
    return listed
