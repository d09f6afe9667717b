"""Reproduce section 5 of Gorodetsky and Marzouk (2014): python scripts/reproduce_paper RECORDS.jsonl

Each finished study is appended to RECORDS.jsonl, and the same command goes on from there.
"""

from __future__ import annotations

import argparse
import json
import sys
import time
from pathlib import Path

from experiments import experiments, run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("records", type=Path)
    parser.add_argument("--only", default="", help="run only the experiments whose names start with this")
    parser.add_argument("--seeds", type=int, help="seeds for each experiment; 0 only reports")
    parser.add_argument("--pictures", type=Path, help="folder to draw the figures in")
    args = parser.parse_args()

    args.records.touch()
    records = [json.loads(line) for line in args.records.read_text().splitlines()]
    done = {(record["name"], record["seed"]) for record in records}
    for experiment in experiments():
        for seed in range(experiment.seeds if args.seeds is None else args.seeds):
            if experiment.name.startswith(args.only) and (experiment.name, seed) not in done:
                began = time.process_time()
                records.append(run(experiment, seed) | {"cpu_seconds": time.process_time() - began})
                with args.records.open("a") as file:
                    file.write(json.dumps(records[-1]) + "\n")
                print(f"{experiment.name}, seed {seed}: {records[-1]['cpu_seconds']:.0f} s", file=sys.stderr)

    from figures import draw, tabulate

    print(tabulate(records))
    if args.pictures:
        draw(records, args.pictures)


main()
