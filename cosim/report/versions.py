"""Warnings on runs that were made with different software, in the same words wherever they are shown."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any


def version_warnings(summary: Mapping[str, Any]) -> Iterator[str]:
    """Name what differs between the runs of a study or a sizing, and what they share but the client does not.

    The summary's `versions` are the client's. Those of the runs are its `run_versions`, which the first release lacked.
    """
    between_runs, from_client = [], []
    for package, of_client in summary.get("versions", {}).items():
        runs_by_version: Counter[str] = Counter()
        for group in summary.get("run_versions", []):
            runs_by_version[group["versions"].get(package, "not recorded")] += group["runs"]
        total = runs_by_version.total()
        if len(runs_by_version) > 1:
            shares = [f"{version} in {runs}" for version, runs in runs_by_version.items()]
            between_runs.append(f"{package} ({' and '.join(shares)} of {total} runs)")
        elif total and of_client not in runs_by_version:
            (of_runs,) = runs_by_version
            from_client.append(f"{package} ({of_runs}, not {of_client})")

    if between_runs:
        yield (
            f"The runs differ in {', '.join(between_runs)}. That alone can make their results differ; "
            "use the same versions for all, and repeat with another --out"
        )
    if from_client:
        yield (
            f"The runs differ from the machine that collected them in {', '.join(from_client)}. "
            "A run that is repeated there can give another result"
        )
