"""Runs a paper's comparisons as a study, and sets our effects beside the published ones."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cosim.core.files import write_text
from cosim.errors import InputError, suggest
from cosim.output.statistics import mean_interval, percent_interval
from cosim.output.study import Study
from cosim.scenario.loading import bundled, load_scenario
from cosim.studies.api import study
from cosim.studies.papers import PAPERS, SITES_OF, Claim
from cosim.studies.runner import Progress

if TYPE_CHECKING:
    import pandas as pd

_NIL = 1e-6


@dataclass(frozen=True)
class Reproduction:
    study: Study
    claims: "pd.DataFrame"
    """A row per claim, as in the study folder's `claims.csv`."""


def reproduce(
    name: str,
    runs: int | None = None,
    *,
    days: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | Path | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Reproduction:
    """Test one paper's claims on `runs` replicates, whose days are drawn from a year. Repeating the call resumes."""
    import pandas as pd

    if name not in PAPERS:
        raise InputError(f"no paper is called '{name}'; {suggest(name, PAPERS)}")
    paper = PAPERS[name]
    result = study(
        load_scenario(bundled()[name], {**paper.shared, **({} if days is None else {"days": days})}),
        runs=paper.runs if runs is None else runs,
        variants={label: overrides(given) for label, given in paper.variants.items()},
        sample_days="year",
        workers=workers,
        scheduler=scheduler,
        out=out,
        progress=progress,
    )
    claims = pd.DataFrame([judge(claim, result.runs) for claim in paper.claims])
    write_text(result.folder / "claims.csv", claims.to_csv(index=False))
    return Reproduction(result, claims)


def overrides(variant: Mapping[str, Any]) -> dict[str, Any]:
    given = dict(variant)
    if other := given.pop(SITES_OF, None):
        given |= load_scenario(bundled()[other]).model_dump(include={"sites"}, exclude_unset=True)
    return given


def judge(claim: Claim, runs: "pd.DataFrame") -> dict[str, Any]:
    """Our effect with its paired 95% interval. A direction counts only if the interval excludes zero."""
    complete = runs[runs["status"] == "complete"].assign(profit=lambda table: -table["total_cost"])
    table = complete.reindex(columns=["replicate", "variant", claim.figure])
    pairs = table.pivot(index="replicate", columns="variant", values=claim.figure)
    ours, base = pairs.reindex(columns=[claim.variant, claim.against]).dropna().to_numpy(float).T
    ours, base = (np.where(np.abs(values) < _NIL, 0, values) for values in (ours, base))  # a solver's noise
    change, percent = mean_interval(ours - base), percent_interval(ours, base)
    if change.low > 0 or change.high < 0:
        direction = "agrees" if (change.mean > 0) == (claim.published_percent > 0) else "differs"
    else:
        direction = "no effect" if len(base) > 1 and np.array_equal(ours, base) else "unresolved"
    return {
        "claim": claim.text,
        "published_percent": claim.published_percent,
        "percent": percent.mean,
        "percent_low": percent.low,
        "percent_high": percent.high,
        "direction": direction,
        "figure": claim.figure,
        "value": ours.mean() if len(ours) else math.nan,
        "against": base.mean() if len(base) else math.nan,
        "pairs": len(base),
    }
