"""The `windows` experiment against its targets: 6,000 failures at O2, under every strategy.

python -m benchmarks.windows [--cases N | --quick]
"""

from collections import Counter

from benchmarks.experiments import (
    BASELINES,
    cases_asked_for,
    print_mean_delays,
    print_table,
    print_targets,
    run_experiment,
)
from simfeed.experiments.pool import usable_cores
from simfeed.experiments.scores import Report
from simfeed.loop import OURS, STRATEGIES

CASES, TARGET_MINUTES = 1000, 30
FEW_CASES, FEW_TARGET_SECONDS = 15, 60


def _share_broken(summary: Report) -> str:
    return f"{summary['cases_with_violation'] / summary['cases']:.1%}"


def _quality(report: Report) -> list[tuple[str, str, bool]]:
    strategies = report["strategies"]
    verdicts = Counter(case["verdict"] for case in report["lost_cases"])
    lost, proven = verdicts.total(), verdicts["unavoidable"]
    delays = {name: summary["mean_delay_minutes"] for name, summary in strategies.items()}
    rival = min(BASELINES, key=delays.__getitem__)
    return [
        (
            "No broken window that any plan could have saved",
            f"{lost} of {strategies[OURS]['cases']:,} cases lost"
            + (f", {proven} of them proven unavoidable" if lost else ""),
            lost == proven,
        ),
        (
            "Less mean delay than every baseline",
            f"{delays[OURS]:,.0f} minutes, against {delays[rival]:,.0f} for `{rival}`",
            delays[OURS] < delays[rival],
        ),
    ]


def main() -> None:
    cases = cases_asked_for(__doc__, CASES)
    report, seconds = run_experiment("windows", cases)
    settings = [*report["settings"], {"setting": "All", "strategies": report["strategies"]}]
    shares = ([each["setting"], *map(_share_broken, each["strategies"].values())] for each in settings)
    print_table(["Cases that break a window, by failure", *STRATEGIES], shares)
    print_mean_delays("Mean delay at O2, by failure", settings)

    targets = _quality(report)
    if cases == CASES:
        measured = f"{seconds / 60:.1f} minutes on {usable_cores()} cores"
        targets.append(
            (f"6,000 cases in under {TARGET_MINUTES} minutes", measured, seconds < 60 * TARGET_MINUTES)
        )
    if cases >= FEW_CASES:
        few = seconds if cases == FEW_CASES else run_experiment("windows", FEW_CASES)[1]
        target = f"`--cases {FEW_CASES}` in under {FEW_TARGET_SECONDS} seconds"
        targets.append((target, f"{few:.0f} seconds", few < FEW_TARGET_SECONDS))
    print_targets(targets)
    for case in report["lost_cases"]:
        if case["verdict"] != "unavoidable":
            print("{machine} down at {time} for {minutes:g} minutes: {verdict}, as {why}".format(**case))


if __name__ == "__main__":
    main()
