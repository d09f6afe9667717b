"""`discloc status`."""

from __future__ import annotations

import json
import math
from textwrap import indent
from typing import TYPE_CHECKING, Any

from discloc_dist.cli.arguments import JsonOption, StoreArgument, store_at
from discloc_dist.cli.terminal import answer

if TYPE_CHECKING:
    from discloc_dist.result import Result

_REASONS_SHOWN = 10


def status(store: StoreArgument, as_json: JsonOption = False) -> None:
    """Show how a study stands, running or not, and why runs failed."""
    from discloc_dist.core.failures import failure_reasons
    from discloc_dist.execution.restoring import stored_result
    from discloc_dist.store.reader import read_store

    contents = read_store(store_at(store))
    result = stored_result(contents)
    reasons = failure_reasons(result.runs)
    if as_json:
        facts = {
            "name": result.name,
            "running": contents.is_running and contents.header.stop_reason is None,
            "n_evals": result.n_evals,
            "n_failed": result.n_failed,
            "max_evals": contents.header.study.max_evals,
            "n_regimes": result.n_regimes,
            "error_estimate": _number(result.error_estimate),
            "stop_reason": result.stop_reason,
            "warnings": result.warnings,
            "validation": validation_facts(result),
            "failures": [
                {"count": count, "status": outcome.status.name.lower(), "message": outcome.message}
                for count, outcome in reasons
            ],
        }
        answer(json.dumps(facts, indent=2, allow_nan=False))
        return
    answer(result.summary())
    if reasons:
        answer("Why runs failed, with the latest of each kind:")
    for count, outcome in reasons[:_REASONS_SHOWN]:
        answer(indent(f"{count} x {outcome.message}", "  "))
    if len(reasons) > _REASONS_SHOWN:
        answer(f"  and {len(reasons) - _REASONS_SHOWN} more kinds; `discloc export` lists every run")


def validation_facts(result: Result) -> dict[str, Any] | None:
    if (checked := result.validation) is None:
        return None
    return {
        "n_runs": checked.n_runs,
        "n_wrong": checked.n_wrong,
        "error": checked.error,
        "interval": checked.interval,
    }


def _number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
