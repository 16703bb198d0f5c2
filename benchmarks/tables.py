"""Random tables of known series through every entry, told and untold.

    python benchmarks/tables.py --draws 20000 --jobs -1

The draws are those of tests/table_draws.py. Each table goes untold through one entry and told
through the next, in turn; with --all-entries, through all four both ways.
"""

import argparse
import sys
from collections import Counter
from importlib import import_module
from pathlib import Path

from joblib import Parallel, delayed
from timing import table

OUTCOMES = ("right", "right, asked", "wrong, asked", "refused", "wrong")


def outcomes_of(seed: int, all_entries: bool) -> list[tuple[str, bool, str]]:
    if (tests := str(Path(__file__).resolve().parents[1] / "tests")) not in sys.path:
        sys.path.append(tests)
    draws = import_module("table_draws")
    case, entries = draws.draw(seed), list(draws.ENTRIES)
    return [
        (entry, is_told, draws.outcome(entry, case, is_told))
        for is_told in (False, True)
        for entry in (entries if all_entries else [entries[(seed + is_told) % len(entries)]])
    ]


def main(n_draws: int, all_entries: bool, n_jobs: int) -> None:
    found = Parallel(n_jobs)(delayed(outcomes_of)(seed, all_entries) for seed in range(n_draws))
    counts = Counter(each for own in found for each in own)
    rows = [
        [
            entry,
            "told" if is_told else "untold",
            *(str(counts[entry, is_told, o]) for o in OUTCOMES),
        ]
        for entry, is_told in sorted({each[:2] for each in counts})
    ]
    table(["entry", "", *OUTCOMES], rows)
    silent = [seed for seed, own in enumerate(found) if any(each[2] == "wrong" for each in own)]
    print(f"Seeds with a silent wrong answer: {silent}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--draws", type=int, default=20_000)
    parser.add_argument("--all-entries", action="store_true")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    main(options.draws, options.all_entries, options.jobs)
