"""The `rank` command. What needs numpy is imported only once it runs."""

import io
import math
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from config.display import plain
from config.errors import UsageError
from peer.system.terminal import is_terminal
from vouchd.cli.commands import session_of

_EPSILON = 1e-9


class Model(StrEnum):
    eigentrust = "eigentrust"
    combined = "combined"


def rank(
    context: typer.Context,
    file: Annotated[
        Path | None, Argument(metavar="FILE", help="Rows of rater, rated, value, time; - is stdin.")
    ] = None,
    local_trust: Annotated[Path | None, Option("--local-trust", "-l", metavar="FILE", help="Stands for FILE.")] = None,
    pre_trust: Annotated[Path | None, Option("--pre-trust", "-p", metavar="FILE", help="Rows of id, value.")] = None,
    pre_trusted: Annotated[list[str] | None, Option(metavar="ID", help="A pre-trusted peer; may be repeated.")] = None,
    alpha: Annotated[float, Option("--alpha", "-a", metavar="A", help="The weight of pre-trust.")] = 0.15,
    epsilon: Annotated[float, Option("--epsilon", "-e", metavar="EPS", help="The error allowed, in L1.")] = _EPSILON,
    max_iterations: Annotated[int, Option(metavar="N", help="Fail if N rounds do not do; 0 is as needed.")] = 0,
    output: Annotated[Path | None, Option("--output", "-o", metavar="FILE", help="Write the CSV here.")] = None,
    columns: Annotated[str | None, Option(metavar="NAMES", help="What the columns hold, as in from,to,-,time.")] = None,
    model: Annotated[Model, Option(help="Global trust, or votes weighed by standing and age.")] = Model.eigentrust,
    prior: Annotated[float, Option(metavar="P", help="With combined: the score of an unrated peer.")] = 0.9,
    prior_mass: Annotated[float, Option(metavar="M", help="With combined: the weight of the prior, in votes.")] = 1,
    half_life: Annotated[float, Option(metavar="DAYS", help="With combined: the age that halves a vote.")] = 90,
) -> None:
    """Score a file of ratings; needs no daemon.

    Reads go-eigentrust's CSV files and SNAP or KONECT edge lists, packed or not. Prints CSV `i,v`, best first.
    """
    ratings = file or local_trust
    if not ratings or (file and local_trust):
        raise UsageError("Give one file of ratings, as `vouchd rank FILE` or `vouchd rank -l FILE`.")
    if pre_trust and pre_trusted:
        raise UsageError("Give -p or --pre-trusted, not both, since their weights cannot be compared.")
    for valid, rule in (
        (0 <= alpha <= 1, "-a must be from 0 to 1"),
        (epsilon == 0 or 1e-300 <= epsilon < 1, "-e must be from 1e-300 to below 1, or 0 for the default"),
        (max_iterations >= 0, "--max-iterations must be 0 or more"),
        (0 <= prior <= 1, "--prior must be from 0 to 1"),
        (0 < prior_mass < math.inf, "--prior-mass must be a number above 0"),
        (half_life > 0, "--half-life must be above 0"),
    ):
        if not valid:
            raise UsageError(f"{rule}.")
    output = None if str(output) == "-" else output
    if (
        output
        and output.is_file()
        and any(path and path.exists() and output.samefile(path) for path in (ratings, pre_trust))
    ):
        raise UsageError(f"-o would overwrite {output}, which is an input. Name another file.")

    from vouchd.rank.output import write_csv
    from vouchd.rank.scoring import Job, Voting, score

    roles = [role.strip() for role in columns.split(",")] if columns else []
    voting = Voting(prior, prior_mass, half_life) if model is Model.combined else None
    job = Job(ratings, roles, pre_trust, pre_trusted or (), alpha, epsilon or _EPSILON, max_iterations or None, voting)
    ranking = score(job, lambda warning: print(plain(warning), file=sys.stderr))

    if output:
        with output.open("w", encoding="utf-8", newline="") as stream:
            write_csv(ranking, stream)
    if (session := session_of(context)).as_json:
        session.tell({"scores": dict(zip(ranking.ids, ranking.scores, strict=True))}, "")
    elif not output and is_terminal(sys.stdout):
        table = io.StringIO()
        write_csv(ranking, table)
        print(*map(plain, table.getvalue().split("\n")), sep="\n", end="")
    elif not output:
        # In the locale's encoding, ids that it cannot spell would all become question marks.
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
        write_csv(ranking, sys.stdout)
        sys.stdout.flush()
