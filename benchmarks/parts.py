"""What is measured. Each part takes whether to run in its tiny form."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import mean, median

from benchmarks import measure
from benchmarks.first_release import release
from benchmarks.measure import CASES, MPC, OPTIMA, THREE_SITES, apart
from benchmarks.peer import expert, pypsa
from benchmarks.table import PERCENT, SECONDS, TIMES, Row


def quality(tiny: bool) -> Iterator[Row]:
    """the fast search against known optima, and against the exact mode over 10 seeds"""
    cases, seeds = (list(OPTIMA)[1:2], range(1)) if tiny else (list(OPTIMA), range(10))
    scenario = CASES / "price-spike.yaml" if tiny else THREE_SITES
    with measure.processes(min(os.cpu_count() or 1, len(seeds))) as pool:
        perfect = [pool.submit(measure.run, CASES / f"{case}.yaml", {"controller.name": "mpc"}) for case in cases]
        jobs = [
            [pool.submit(measure.run, scenario, {**MPC, "seed": seed, "controller.exact": exact}) for seed in seeds]
            for exact in (False, True)
        ]
        for case, job in zip(cases, perfect, strict=True):
            above = _above(job.result().summary["total_cost"], OPTIMA[case])
            yield Row(f"`{case}`, perfect forecasts: `mpc` above the optimum", PERCENT.format(above))
        fast, exact = ([job.result().summary["total_cost"] for job in mode] for mode in jobs)
    yield Row(f"Mean cost over {len(seeds)} seeds: default, exact", f"{mean(fast):.2f}, {mean(exact):.2f}")
    yield Row("Default above exact", PERCENT.format(_above(mean(fast), mean(exact))))
    each = sorted(map(_above, fast, exact))
    yield Row("The same for single seeds", f"{PERCENT.format(each[0])} to {PERCENT.format(each[-1])}")


def _above(cost: float, reference: float) -> float:
    return 100 * (cost - reference) / abs(reference)


def plants(tiny: bool) -> Iterator[Row]:
    """mpc against the exact optimum on 200 generated plants"""
    from benchmarks.optimality import trial

    count = 3 if tiny else 200
    with measure.processes(os.cpu_count() or 1) as pool:
        trials = list(pool.map(trial, range(count)))
    worst = max(trials, key=lambda each: each.excess_share)
    yield Row(f"`mpc` above the optimum, worst of {count}: `{worst.name}`", PERCENT.format(100 * worst.excess_share))
    yield Row("The same, mean", PERCENT.format(100 * mean(each.excess_share for each in trials)))
    shedding = [each.name for each in trials if each.extra_unserved > 0.01]
    yield Row("Plants that shed what the optimum serves", ", ".join(shedding) or "0")
    yield Row("Plants with an unproven plan", str(sum(each.unproven_plans > 0 for each in trials)))
    yield Row("Plants judged against a lower bound", str(sum(not each.reference_closed for each in trials)))
    seconds = [each.cpu_seconds for each in trials]
    spread = [SECONDS.format(value) for value in (median(seconds), mean(seconds), max(seconds))]
    yield Row("CPU time of a day: median, mean, longest", ", ".join(spread))


def flow(tiny: bool) -> Iterator[Row]:
    """the AC power flow of the 33-bus feeder in both engines"""
    found = apart(measure.power_flows, 5 if tiny else 200)
    yield Row("A flow by lightsim2grid", f"{1e3 * found['lightsim2grid']:.3f} ms")
    yield Row(
        "By pandapower: afresh, recycled", f"{1e3 * found['pandapower']:.1f} ms, {1e3 * found['recycled']:.1f} ms"
    )
    yield Row("Faster than pandapower recycled", "{:.0f} times".format(found["recycled"] / found["lightsim2grid"]))
    yield Row("Largest difference in voltage", "{:.0e} pu".format(found["gap_pu"]))


def year(tiny: bool) -> Iterator[Row]:
    """a year of feeder-33 under rules against 36 days: time, memory and slowing"""
    few, many = (2, 10) if tiny else (36, 365)
    (short, _), (long, yardstick) = (
        apart(measure.paced_run, "feeder-33", {"controller.name": "rules", "days": days}) for days in (few, many)
    )
    yield Row(f"{many} days at 15 minutes, with imports", SECONDS.format(long.seconds))
    yield Row(f"Peak memory: {many} days, {few} days", f"{long.peak_mb:.0f} MB, {short.peak_mb:.0f} MB")
    yield Row("Their ratio", TIMES.format(long.peak_mb / short.peak_mb))
    days, machine = _late_over_early(long.summary["timings"]["seconds_by_day"]), _late_over_early(yardstick)
    yield Row("Late against early: a day, a fixed task", f"{TIMES.format(days)}, {TIMES.format(machine)}")
    yield Row("A late day against an early one, at equal machine speed", TIMES.format(days / machine))


def _late_over_early(seconds: list[float]) -> float:
    quarter = len(seconds) // 4
    return mean(seconds[-quarter:]) / mean(seconds[:quarter])


def sites(tiny: bool) -> Iterator[Row]:
    """mpc on 30 and 300 sites"""
    counts = (3, 6) if tiny else (30, 300)
    days = [apart(measure.run, THREE_SITES, MPC | measure.many_sites(count)) for count in counts]
    seconds = [day.summary["timings"]["simulate_s"] for day in days]
    for count, day, taken in zip(counts, days, seconds, strict=True):
        gap = f"{day.summary['largest_plan_gap_share']:.1%}"
        yield Row(f"{count} sites: a day, and the largest gap of a plan", f"{SECONDS.format(taken)}, {gap}")
    yield Row(f"{counts[1]} sites against {counts[0]}", TIMES.format(seconds[1] / seconds[0]))


def startup(tiny: bool) -> Iterator[Row]:
    """cosim --help and cosim check"""
    command = Path(sys.executable).with_name("cosim")

    def seconds(arguments: list[str]) -> float:
        began = time.perf_counter()
        subprocess.run([command, *arguments], check=True, capture_output=True)
        return time.perf_counter() - began

    for arguments in (["--help"], ["check", str(THREE_SITES)]):
        yield Row(
            f"`cosim {arguments[0]}`", SECONDS.format(median(seconds(arguments) for _ in range(1 if tiny else 7)))
        )


def _day(scenario: str, controller: str, tiny: bool) -> Iterator[Row]:
    day = apart(measure.run if tiny else measure.warm_run, scenario, {"controller.name": controller, "days": 1})
    yield Row(f"A day of `{scenario}` under `{controller}`: {day.summary['solves']} plans", SECONDS.format(day.seconds))


def integrated(tiny: bool) -> Iterator[Row]:
    """a day of integrated-system in three stages, within the grid's limits"""
    return _day("integrated-system", "three_stage", tiny)


def tracking(tiny: bool) -> Iterator[Row]:
    """a day of wind-pv-hydrogen, with a QP every 5 minutes"""
    return _day("wind-pv-hydrogen", "tracking", tiny)


def stochastic(tiny: bool) -> Iterator[Row]:
    """a day-ahead plan over 10 scenarios on stochastic-microgrid"""
    count = 2 if tiny else 10
    controller = {"name": "stochastic", "stochastic.scenarios": count, "stochastic.report_value": False}
    overrides = {"days": 1, **{f"controller.{key}": value for key, value in controller.items()}}
    seconds = apart(measure.first_bid, "stochastic-microgrid", overrides)
    yield Row(f"A day-ahead plan over {count} scenarios", SECONDS.format(seconds))


def study(tiny: bool) -> Iterator[Row]:
    """a study of charging-stations on two workers against one"""
    runs = 2 if tiny else 24
    (one, costs), (two, same) = (apart(measure.study, runs, workers) for workers in (1, 2))
    for key, name in (("total_s", "with the workers' start"), ("runs_s", "without it")):
        yield Row(f"{runs} runs, {name}: one worker, two", f"{one[key]:.1f} s, {two[key]:.1f} s")
    yield Row("Throughput of two workers against one", TIMES.format(one["runs_s"] / two["runs_s"]))
    yield Row("Runs whose cost differs", str(sum(a != b for a, b in zip(costs, same, strict=True))))


PARTS: dict[str, Callable[[bool], Iterator[Row]]] = {
    part.__name__: part
    for part in (
        pypsa,
        expert,
        release,
        quality,
        plants,
        flow,
        year,
        sites,
        startup,
        integrated,
        tracking,
        stochastic,
        study,
    )
}
