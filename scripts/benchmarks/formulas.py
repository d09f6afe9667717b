"""How short and how right `result.formula()` is: on the toggle switch, and on random known rules."""

from __future__ import annotations

import time
from pathlib import Path

import numpy as np
from harness import command_line, seeds_of, spread
from named_problems import toggle
from random_rules import FAMILIES, random_rule, terms_of

from discloc_dist import Result, load, locate

TOGGLE_RUNS, RULE_RUNS = 125, 80


def study(model, bounds, runs: int, seed: int, store: Path | None) -> Result:
    if store and store.exists() and (kept := load(store)).n_evals == runs:
        return kept
    result = locate(model, bounds, max_evals=runs, seed=seed, store=store)
    return load(store) if store else result


def measure(result: Result, truth) -> dict:
    """Errors are against the `truth`, whichever way round the search numbered the regimes."""
    points = result.space.from_unit(result.space.domain.sample(50_000, np.random.default_rng(7)))
    expected, predicted = truth(points), result.predict(points) == 1
    expected = expected if np.mean(expected == predicted) > 0.5 else ~expected
    _ = result.regimes, result.importance  # a summary needs these anyway
    start = time.process_time()
    formula = result.formula()
    return {
        "seconds": time.process_time() - start,
        "formula": formula,
        "error": np.mean(formula(points) != expected),
        "map": np.mean(predicted != expected),
    }


def on_toggle(seed: int, stores: Path | None) -> dict:
    problem = toggle()
    bounds = dict(zip(("alpha1", "alpha2", "eta", "K"), problem.bounds, strict=True))

    def model(alpha1, alpha2, eta, K):
        return float(problem.value(np.array([[alpha1, alpha2, eta, K]]))[0])

    result = study(model, bounds, TOGGLE_RUNS, seed, stores and stores / f"toggle-{seed}.zarr")
    return measure(result, lambda points: problem.regime(points) == 1)


def on_rule(seed: int, stores: Path | None) -> dict:
    rule = random_rule(seed)

    def model(**inputs):
        return bool(rule.holds(np.array([list(inputs.values())]))[0])

    result = study(model, rule.bounds, RULE_RUNS, seed, stores and stores / f"rule-{seed}.zarr")
    row = measure(result, rule.holds)
    return row | {"rule": rule, "recovered": terms_of(row["formula"].text) == terms_of(rule.text)}


def main() -> None:
    parser = command_line(__doc__, seeds=5)
    parser.add_argument("--stores", type=Path, help="a folder that keeps the studies for the next time")
    arguments = parser.parse_args()
    seeds, stores = seeds_of(arguments), arguments.stores

    toggles = spread(on_toggle, [(seed, stores) for seed in seeds], arguments.jobs)
    print(
        f"Toggle switch, {TOGGLE_RUNS} runs\n| Seed | Rule | Characters | Agreement | Error | Map's error |"
    )
    for seed, row in zip(seeds, toggles, strict=True):
        text, agreement = row["formula"].text, row["formula"].agreement
        print(
            f"| {seed} | `{text}` | {len(text)} | {agreement:.1%} | {row['error']:.2%} | {row['map']:.2%} |"
        )

    cases = range(seeds.start * len(FAMILIES), seeds.stop * len(FAMILIES))
    rules = spread(on_rule, [(case, stores) for case in cases], arguments.jobs)
    print(
        f"\nKnown rules, {RULE_RUNS} runs\n| Family | Terms recovered | Median error | Worst | Map's median |"
    )
    for family in FAMILIES:
        rows = [row for row in rules if row["rule"].family == family]
        errors, of_map = ([row[key] for row in rows] for key in ("error", "map"))
        figures = np.median(errors), max(errors), np.median(of_map)
        recovered = f"{sum(row['recovered'] for row in rows)} of {len(rows)}"
        print(f"| {family} | {recovered} |", *(f"{each:.2%} |" for each in figures))
    for row in rules:
        if not row["recovered"]:
            print(f"Not recovered: {row['rule'].text}\n        found: {row['formula']}")
    seconds = [row["seconds"] for row in toggles + rules]
    print(f"\nCPU time of a formula: median {np.median(seconds):.2f} s, longest {max(seconds):.2f} s")


if __name__ == "__main__":
    main()
