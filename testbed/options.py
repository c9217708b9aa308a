"""The options that several commands take."""

from typing import Annotated

from typer import Argument, Option

ScenarioName = Annotated[str, Argument(metavar="SCENARIO", help="A built-in scenario's name, or a TOML file.")]
Model = Annotated[
    str | None, Option(metavar="M", help="combined (the default), fuzzy, owa, kalman, eigentrust or none.")
]
Seed = Annotated[int, Option(metavar="N", help="The same seed gives the same peers and queries.")]
Peers = Annotated[int | None, Option(metavar="N", min=1, help="The same mix of peers at this size.")]
Queries = Annotated[int | None, Option(metavar="N", min=1, help="This many queries in all.")]
