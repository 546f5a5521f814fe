"""Run the solvers' benchmarks, print their tables and draw their plots."""

import argparse
import json
from pathlib import Path
from statistics import median

from benchmarks.solvers import plots, suites, tables

# Each suite, with the tables that sum it up.
SUITES = {
    "command": [tables.command],  # first, while this process is still smaller than the one it measures
    "search": [tables.search],
    "proofs": [tables.totals],
    "printed": [tables.totals],
    "backends": [tables.totals],
    "large": [tables.large],
    "scaling": [tables.scaling],
    "exact": [tables.exact, tables.quality],
}


def parse_options():
    parser = argparse.ArgumentParser("python -m benchmarks.solvers", description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"any of {', '.join(SUITES)}; default: all")
    parser.add_argument("--cases", type=Path, help="a folder of *.json manifests, for search and proofs")
    parser.add_argument("--out", type=Path, default=Path("dist/benchmarks"), help="for the rows and the plots")
    parser.add_argument("--reuse", action="store_true", help="sum up the rows already in --out, and run nothing")
    parser.add_argument("--largest", type=int, default=100_000, help="size, in scaling and exact")
    parser.add_argument("--seeds", type=int, default=10, help="how many, in scaling")
    parser.add_argument("--exact-seeds", type=int, default=10, help="how many, in exact")
    parser.add_argument("--exact-seconds", type=float, default=5, help="for each run of blp, in exact")
    parser.add_argument("--baseline-seconds", type=float, default=600, help="for each run of a compared program")
    parser.add_argument("--search-seeds", type=int, nargs="+", default=[0, 101, 202])
    options = parser.parse_args()
    if unknown := set(options.suites) - set(SUITES):
        parser.error(f"there is no suite {unknown.pop()}; choose from {', '.join(SUITES)}")
    if options.cases and not any(options.cases.glob("*.json")):
        parser.error(f"{options.cases} holds no *.json case")
    return options


def rows_of(name, options):
    path = options.out / f"{name}.jsonl"
    if not options.reuse:
        with path.open("w", buffering=1) as file:
            for row in getattr(suites, name)(options):
                file.write(json.dumps(row) + "\n")
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


def main():
    options = parse_options()
    options.out.mkdir(parents=True, exist_ok=True)
    for name in options.suites or SUITES:
        print(f"## {name}\n\n{getattr(suites, name).__doc__}\n", flush=True)
        if not (rows := rows_of(name, options)):
            print("No runs. The suites search and proofs need --cases.\n")
            continue
        for table in SUITES[name]:
            print(tables.markdown(table(rows)), end="\n\n")
        print(f"Median load average: {median(row['load'] for row in rows if 'load' in row):.1f}\n", flush=True)
        if draw := getattr(plots, name, None):
            draw(rows, options.out)


if __name__ == "__main__":
    main()
