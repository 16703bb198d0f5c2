"""The command line: `python -m skspline compile`."""

import argparse
import sys
from collections.abc import Sequence

from ._limits import MAX_ORDER
from ._precompile import PARTS, CacheError, fill_cache


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m skspline")
    commands = parser.add_subparsers(dest="command", required=True)
    purpose = "Compile the kernels and save them, so that later processes need not."
    command = commands.add_parser("compile", help=purpose, description=purpose)
    command.add_argument(
        "--only",
        nargs="+",
        choices=list(PARTS),
        default=list(PARTS),
        help="the parts of the library to compile (default: all)",
    )
    command.add_argument(
        "--orders",
        nargs="+",
        type=int,
        choices=range(1, MAX_ORDER + 1),
        default=[2],
        metavar="ORDER",
        help="orders of the difference penalty, each of which has its own kernels (default: 2)",
    )
    command.add_argument(
        "--jobs", type=int, default=1, help="processes; -1 for one on each core (default: 1)"
    )
    return parser


def main(arguments: Sequence[str] | None = None) -> None:
    parser = _parser()
    options = parser.parse_args(arguments)
    if options.jobs == 0:
        parser.error("--jobs is a number of processes, or -1 for one on each core; got 0")
    try:
        print(fill_cache(options.only, options.orders, options.jobs))
    except CacheError as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
