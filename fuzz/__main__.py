"""Runs one target under atheris. Other options go to libFuzzer."""

import argparse
import importlib
import sys
from pathlib import Path

from fuzz import INSTRUMENTED, TARGETS

# Seeds that differ only in what compiled code does with them look alike to libFuzzer, which would drop them.
_FLAGS = "-keep_seed=1", "-len_control=0", "-max_len=4096", "-timeout=20", "-print_final_stats=1"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m fuzz", description=__doc__)
    parser.add_argument("target", choices=TARGETS)
    parser.add_argument("--seconds", type=int, default=60)
    parser.add_argument("--folder", type=Path, default=Path(".fuzz"), help="for the corpus and for failing inputs")
    options, rest = parser.parse_known_args()
    try:
        import atheris
    except ImportError:
        sys.exit("atheris is not installed. Run `make fuzz`, which fetches it.")

    with atheris.instrument_imports(include=INSTRUMENTED):
        target = importlib.import_module(f"fuzz.{options.target}")
    (corpus := options.folder / options.target).mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(target.seeds()):
        (corpus / f"seed-{number}").write_bytes(seed)
    flags = f"-max_total_time={options.seconds}", f"-artifact_prefix={corpus}-", *_FLAGS

    def run(data: bytes) -> None:
        target.check(data)

    atheris.Setup([sys.argv[0], *flags, *rest, str(corpus)], atheris.instrument_func(run))
    atheris.Fuzz()


main()
