"""The answer to `rank --why`, laid out for people."""

import math
from collections.abc import Callable

from config.display import count
from vouchd.cli.client import Json
from vouchd.cli.screen import Cell, coloured, say, table
from vouchd.cli.session import Session

_SHOWN = 10
_PARTS = {
    "pretrust": "from its own pre-trust",
    "returned": "from peers who rate nobody positively, whose trust is shared out like the pre-trust",
    "remainder": "that the iteration had yet to settle; a smaller -e shrinks it",
}

Figure = Callable[[float], str]


def why(session: Session, answer: Json) -> None:
    figure = _to_match(answer["score"])
    say(f"Peer {answer['id']}", style="bold")
    say(f"Score {figure(answer['score'])}, number {answer['rank']:,} of {answer['peers']:,}. It is made of:")
    if answer["model"] == "combined":
        _votes(answer, figure)
    else:
        _trust(answer, figure)
    _paths(answer)
    say(f"Model {answer['model']}.", style="dim")


def _to_match(score: float) -> Figure:
    """Four digits of the score, and as many decimals of its parts, so that they can be added up by eye."""
    decimals = max(4, 3 - math.floor(math.log10(score))) if score > 0 else 4
    return (lambda part: f"{part:z.{decimals}f}") if decimals <= 12 else (lambda part: f"{part:z.3e}")


def _trust(answer: Json, figure: Figure) -> None:
    raters, parts = answer["raters"], answer["parts"]
    say(f"  {figure(parts['raters'])} from {_raters(answer)}")
    for name, source in _PARTS.items():
        if float(figure(parts[name])) or (name != "remainder" and parts[name]):
            say(f"  {figure(parts[name])} {source}")
    rows: list[tuple[Cell, ...]] = [
        (f"  {figure(r['gave'])}", f"{r['rating']:g}", _percent(r["share"]), f"{r['trust']:.4g}", r["id"])
        for r in raters[:_SHOWN]
    ]
    if rows:
        say("Each rater passes on its own score in proportion to its positive ratings:")
        table((">gave", ">rating", ">share", ">its score", "rater"), rows)
    if rest := raters[_SHOWN:]:
        say(f"  and {len(rest):,} more, giving {figure(sum(rater['gave'] for rater in rest))}; --json lists all")


def _votes(answer: Json, figure: Figure) -> None:
    raters, parts = answer["raters"], answer["parts"]
    say(f"  {figure(parts['raters'])} from {_raters(answer)}")
    say(
        f"  {figure(parts['prior'])} from the prior, a vote of {answer['prior']:g} that weighs {answer['prior_mass']:g}"
    )
    rows: list[tuple[Cell, ...]] = [
        (
            f"  {figure(r['gave'])}",
            coloured("good" if r["vote"] else "bad"),
            f"{r['weight']:.3g}",
            f"{r['standing']:.3g}",
            f"{r['age_days']:,.0f}",
            r["id"],
        )
        for r in raters[:_SHOWN]
    ]
    if rows:
        say("A bad vote gives nothing, and its weight shrinks every other part:")
        table((">gave", "vote", ">weight", ">standing", ">days old", "rater"), rows)
    if rest := raters[_SHOWN:]:
        gave, weight = (sum(rater[key] for rater in rest) for key in ("gave", "weight"))
        say(f"  and {len(rest):,} more, giving {figure(gave)} and weighing {weight:.3g}; --json lists all")
    say(f"Its global trust is {answer['trust']:.4g}. As a voter it has a standing of {answer['standing']:.2f}.")


def _raters(answer: Json) -> str:
    return count(len(answer["raters"]), "rater") if answer["raters"] else "raters, since nobody else rated it"


def _paths(answer: Json) -> None:
    if answer["uniform"]:
        say("There is no path from a pre-trusted peer, since none was named. Give -p or --pre-trusted.")
    elif answer["pretrusted"]:
        say("It is pre-trusted, so it needs no path from another.")
    elif path := answer["path"]:
        say(f"The strongest path from a pre-trusted peer brings {path['carries']:.4g} of its global trust:")
        _chain(path)
    else:
        say("There is no path of positive ratings to it from a pre-trusted peer.")
    if path := answer.get("voter_path"):
        if path["shares"]:
            say("The strongest path to the rater that weighs most:")
            _chain(path)
        else:
            say(f"The rater that weighs most, {path['ids'][0]}, is pre-trusted.")


def _chain(path: Json) -> None:
    steps = (f" -> {peer} ({_percent(share)})" for peer, share in zip(path["ids"][1:], path["shares"], strict=True))
    say(f"  {path['ids'][0]}", *steps)


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%"
