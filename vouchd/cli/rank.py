"""The `rank` command. What needs numpy is imported only once it runs."""

import io
import math
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TextIO

import typer
from typer import Argument, Option

from config.display import plain
from config.errors import UsageError
from peer.system.terminal import is_terminal
from vouchd.cli import rank_why
from vouchd.cli.commands import remark, session_of
from vouchd.cli.rank_syntax import located, refuse, says_basic_compute, was_given
from vouchd.cli.session import Session
from vouchd.rank.job import Dialect, Job, Pace, Voting

if TYPE_CHECKING:
    from vouchd.rank.output import Ranking

_EPSILON = 1e-9
_ALPHA, _GO_ALPHA = 0.15, 0.5
_GO_FILE = "localtrust.csv"


class Model(StrEnum):
    eigentrust = "eigentrust"
    combined = "combined"


class DateOrder(StrEnum):
    dmy = "dmy"
    mdy = "mdy"


def rank(
    context: typer.Context,
    file: Annotated[str | None, Argument(metavar="FILE", help="Rows of rater, rated, value, time; - is stdin.")] = None,
    local_trust: Annotated[str | None, Option("--local-trust", "-l", metavar="FILE", help="Stands for FILE.")] = None,
    pre_trust: Annotated[str | None, Option("--pre-trust", "-p", metavar="FILE", help="Rows of id, value.")] = None,
    pre_trusted: Annotated[list[str] | None, Option(metavar="ID", help="A pre-trusted peer; may be repeated.")] = None,
    why: Annotated[str | None, Option(metavar="ID", help="Explain this peer's score instead of listing all.")] = None,
    alpha: Annotated[float, Option("--alpha", "-a", metavar="A", help="The weight of pre-trust.")] = _ALPHA,
    epsilon: Annotated[float, Option("--epsilon", "-e", metavar="EPS", help="The error allowed, in L1.")] = _EPSILON,
    max_iterations: Annotated[int, Option(metavar="N", help="Fail if N rounds do not do; 0 is as needed.")] = 0,
    initial_trust: Annotated[
        str | None, Option("--initial-trust", "-i", metavar="FILE", help="Rows of id, value to iterate from.")
    ] = None,
    output: Annotated[str | None, Option("--output", "-o", metavar="FILE", help="Write the CSV here.")] = None,
    columns: Annotated[str | None, Option(metavar="NAMES", help="What the columns hold, as in from,to,-,time.")] = None,
    csv_header: Annotated[
        bool | None, Option("--csv-header/--no-csv-header", help="Whether each file starts with a header.")
    ] = None,
    date_order: Annotated[DateOrder | None, Option(help="Whether 01/02/2024 has the day or the month first.")] = None,
    model: Annotated[Model, Option(help="Global trust, or votes weighed by standing and age.")] = Model.eigentrust,
    prior: Annotated[float, Option(metavar="P", help="With combined: the score of an unrated peer.")] = 0.9,
    prior_mass: Annotated[float, Option(metavar="M", help="With combined: the weight of the prior, in votes.")] = 1,
    half_life: Annotated[float, Option(metavar="DAYS", help="With combined: the age that halves a vote.")] = 90,
    local: Annotated[bool, Option("--local", "-L", hidden=True)] = False,
    min_iterations: Annotated[int, Option(hidden=True)] = -1,
    check_freq: Annotated[int, Option(hidden=True)] = 1,
    flat_tail: Annotated[int, Option(hidden=True)] = 0,
    num_leaders: Annotated[int, Option(hidden=True)] = 0,
    raw_peer_ids: Annotated[bool, Option("--raw-peer-ids", hidden=True)] = False,
    use_file_uri: Annotated[bool, Option("--use-file-uri", "-F", hidden=True)] = False,
    endpoint: Annotated[str, Option("--endpoint", "-H", hidden=True)] = "",
    print_request: Annotated[bool, Option("--print-request", hidden=True)] = False,
    flat_tail_stats: Annotated[str, Option(hidden=True)] = "",
    log_file: Annotated[str, Option(hidden=True)] = "",
    config: Annotated[str, Option(hidden=True)] = "",
) -> None:
    """Score a file of ratings; needs no daemon.

    Reads CSV files, Gephi's edge tables and SNAP or KONECT edge lists, packed or not. Prints CSV `i,v`, best first.

    Takes go-eigentrust's command lines, as in `vouchd rank basic compute -L -l lt.csv -p pt.csv`. The words `basic
    compute` bring its defaults, such as -a 0.5.
    """
    refuse({"--endpoint": endpoint and not local, "--print-request": print_request, "--config": config})
    refuse({"--flat-tail-stats": flat_tail_stats, "--log-file": log_file})
    whole = says_basic_compute(context)
    source = file or local_trust or (_GO_FILE if whole and local_trust is None else None)
    if not (ratings := located(source)) or (file and local_trust):
        raise UsageError("Give one file of ratings, as `vouchd rank FILE` or `vouchd rank -l FILE`.")
    if pre_trust and pre_trusted:
        raise UsageError("Give -p or --pre-trusted, not both, since their weights cannot be compared.")
    for valid, rule in (
        (0 <= alpha <= 1, "-a must be from 0 to 1"),
        (epsilon == 0 or 1e-300 <= epsilon <= 1, "-e must be from 1e-300 to 1, or 0 for the default"),
        (max_iterations >= 0, "--max-iterations must be 0 or more"),
        (min(flat_tail, num_leaders, check_freq) >= 0, "--flat-tail, --num-leaders and --check-freq must be 0 or more"),
        (0 <= prior <= 1, "--prior must be from 0 to 1"),
        (0 < prior_mass < math.inf, "--prior-mass must be a number above 0"),
        (half_life > 0, "--half-life must be above 0"),
    ):
        if not valid:
            raise UsageError(f"{rule}.")
    every = max(check_freq, 1)
    job = Job(
        ratings=ratings,
        columns=[role.strip() for role in columns.split(",")] if columns else [],
        has_header=True if whole and csv_header is None else csv_header,
        day_first=None if date_order is None else date_order is DateOrder.dmy,
        pretrust=located(pre_trust),
        pretrusted=pre_trusted or (),
        initial_trust=located(initial_trust),
        a=_GO_ALPHA if whole and not was_given(context, "alpha") else alpha,
        epsilon=epsilon or _EPSILON,
        max_rounds=max_iterations or None,
        pace=Pace(min_iterations if min_iterations > 0 else every, every, flat_tail, num_leaders),
        voting=Voting(prior, prior_mass, half_life) if model is Model.combined else None,
        dialect=Dialect(whole or local or bool(local_trust), whole, raw_peer_ids or use_file_uri),
    )
    _check_files(job, output)
    # -l and -p are as much this command's own, so they alone draw no remark on the defaults.
    respelt = csv_header is not None or ratings != Path(source or "") or output == "" or pre_trust == ""
    foreign = local or (local_trust and (respelt or job.initial_trust or job.pace != Pace() or job.dialect.raw_ids))
    if foreign and not whole and not was_given(context, "alpha"):
        remark(f"Scores differ from go-eigentrust's, whose alpha is {_GO_ALPHA} and not {_ALPHA}. Give -a {_GO_ALPHA}.")
    if (foreign or whole) and job.epsilon > _EPSILON:
        remark(
            "Scores may differ from go-eigentrust's by about -e, which bounds the error here and the last step there."
        )
    _run(session_of(context), job, output, why)


def _check_files(job: Job, output: str | None) -> None:
    inputs = [path for path in (job.ratings, job.pretrust, job.initial_trust) if path]
    if inputs.count(Path("-")) > 1:
        raise UsageError("Only one file can be read from standard input. Name the others.")
    target = Path(output) if output and output != "-" else None
    if target and target.is_file() and any(path.exists() and target.samefile(path) for path in inputs):
        raise UsageError(f"-o would overwrite {output}, which is an input. Name another file.")


def _run(session: Session, job: Job, output: str | None, why: str | None) -> None:
    from vouchd.rank import explanation
    from vouchd.rank.output import best_first, write_csv
    from vouchd.rank.scoring import read_network, score

    network = read_network(job, remark)
    peer = None if why is None else explanation.find(why, network)
    result = score(network, job, remark)
    answer = None if peer is None else explanation.explain(peer, network, result, job)
    ids = network.ids
    # The ratings are the largest thing held, and the ranking is about to take room too.
    del network
    ranking = best_first(ids, result.scores)

    if output == "!" and job.dialect.whole:
        _print(ranking, sys.stderr)
    elif output and output != "-":
        with Path(output).open("w", encoding="utf-8", newline="") as stream:
            write_csv(ranking, stream)
    if answer:
        session.show(answer, rank_why.why)
    elif session.as_json:
        session.tell({"scores": dict(zip(ranking.ids, ranking.scores, strict=True))}, "")
    elif output in (None, "-"):
        _print(ranking, sys.stdout)


def _print(ranking: "Ranking", stream: TextIO) -> None:
    from vouchd.rank.output import write_csv

    if is_terminal(stream):
        table = io.StringIO()
        write_csv(ranking, table)
        print(*map(plain, table.getvalue().split("\n")), sep="\n", end="", file=stream)
        return
    # In the locale's encoding, ids that it cannot spell would all become question marks.
    if isinstance(stream, io.TextIOWrapper):
        stream.reconfigure(encoding="utf-8")
    write_csv(ranking, stream)
    stream.flush()
