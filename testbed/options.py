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
Changes = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a key of the scenario, such as attackers.count=20; repeatable."),
]
Invited = Annotated[
    int | None,
    Option(metavar="N", min=0, help="Make the network members-only, and give the attackers this many invitations."),
]


def changes_of(changes: list[str] | None, invited: int | None) -> list[str]:
    return [*(() if invited is None else ("membership=members", f"attackers.invited={invited}")), *(changes or ())]
