"""The `vouchd-testbed` program."""

import signal
import sys

import typer

from config.errors import UsageError
from peer.cli.invoke import invoke, new_app, without_json_flag

app = new_app("Attack vouchd, and see how it holds up.")


@app.callback()
def options() -> None:
    # So that whatever has been started is stopped, and its folders removed.
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda number, frame: sys.exit(128 + number))


@app.command()
def demo(context: typer.Context) -> None:
    """Start real peers, some of them liars, and open the shell on one."""
    from testbed.demo import demo

    if context.obj:
        raise UsageError("The demo has no JSON form. Leave out --json.")
    demo()


def main() -> None:
    arguments, as_json = without_json_flag(sys.argv[1:])
    sys.exit(invoke(app, "vouchd-testbed", arguments or ["--help"], as_json, as_json=as_json))
