"""The answer to `why`, laid out for people."""

from config.display import clipped, count, who
from vouchd.cli.client import Json
from vouchd.cli.render import ballots, fallback, notice
from vouchd.cli.screen import coloured, say, table
from vouchd.cli.session import Session

_SHOWN = 10
_SOURCES_TOLD = 3


def why(session: Session, answer: Json) -> None:
    is_file = answer["kind"] != "peer"
    say(f"{answer['name']} ({answer['id'][:8]})" if is_file else f"Peer {who(answer)}", style="bold")
    verdict = (", ", coloured(answer["verdict"]), f": {answer['reason']}") if answer["reason"] else ()
    say(f"Score {answer['score']:.2f}", *verdict, ".")
    if answer.get("warning"):
        say(answer["warning"], style="yellow")
    say(_own_rating(answer) if is_file else _own_dealings(answer))
    if answer["kind"] == "folder":
        say(f"Of its {count(answer['files'], 'file')}, {answer['files_trusted']:,} are trusted.")
        for file in answer["inside"]:
            say(f"  {file['hash'][:8]} ", coloured(file["verdict"]), f" {file['path']}: {file['reason']}")
    if "origin" in answer:
        say(answer["origin"]["story"])
    if voters := answer["voters"]:
        mean = "count for nothing" if answer["network"] is None else f"come to {answer['network']:.2f}"
        say(f"From 0 (bad) to 1 (good), the votes on it {mean}, with a weight of {answer['weight']:.2f}:")
        rows = [
            (
                f"  {clipped(who(v), 28)}",
                f"{v['vote']:.2f}",
                f"{v['weight']:.2f}",
                f"{v['standing']:.2f}",
                coloured(v["check"]),
            )
            for v in voters[:_SHOWN]
        ]
        table(("  voter", ">vote", ">weight", ">standing", "ballot"), rows)
        if rest := voters[_SHOWN:]:
            say(f"  and {len(rest)} more, weighing {sum(voter['weight'] for voter in rest):.2f}")
    elif (private := answer["private"]) and private["fallback"]:
        fallback(private)
    elif private:
        hidden = count(private["ballots"], "private ballot")
        say(f"From 0 (bad) to 1 (good), {hidden} on it come to {private['aggregate']:.2f}.")
    else:
        say("Nobody voted on it.")
    say(f"{ballots(answer['votes'])}.")
    if is_file and (sources := answer["sources"]):
        say(f"{count(len(sources), 'source')}, scoring {sources[0]['score']:.2f} at best ({who(sources[0])}).")
        stories: dict[str, list[str]] = {}
        for source in filter(lambda source: "origin" in source, sources):
            stories.setdefault(source["origin"]["story"], []).append(who(source))
        for story, told_of in list(stories.items())[:_SOURCES_TOLD]:
            others = f" (and likewise {len(told_of) - 1} more)" if told_of[1:] else ""
            say(f"{told_of[0]}{others}: {story}")
    notice(answer)
    say(f"Model {answer['model']}: {answer['method']}", style="dim")


def _own_rating(answer: Json) -> str:
    return f"You rated it {answer['rating']}." if answer["rating"] else "You have not rated it."


def _own_dealings(answer: Json) -> str:
    good, bad = answer["outcomes"]["good"], answer["outcomes"]["bad"]
    sentences = [
        f"Your own outcomes with it, {good} good and {bad} bad, come to {answer['local']:.2f}."
        if answer["local"] is not None
        else "You have no outcome with it.",
        {"vouched": "You vouched for it.", "blocked": "You blocked it.", None: ""}[answer["stance"]],
        "You invited it." if answer.get("invited") else "",
        "It has been expelled." if answer.get("expelled") else "",
        "It is pre-trusted." if answer["pretrusted"] else "",
        f"Its global trust is {answer['trust']:.4f}." if answer["trust"] is not None else "",
        f"As a voter it has a standing of {answer['standing']:.2f}.",
    ]
    return " ".join(filter(None, sentences))
