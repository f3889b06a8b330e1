"""The `assembly` experiment: 500 failures on the assembly line, against `dispatch`, `wait` and `move`.

python -m benchmarks.assembly [--cases N | --quick]
"""

from collections import Counter

from benchmarks.experiments import cases_asked_for, print_mean_delays, print_table, run_experiment

CASES = 100


def main() -> None:
    report, seconds = run_experiment("assembly", cases_asked_for(__doc__, CASES))
    settings = [*report["settings"], {"setting": "All", "strategies": report["strategies"]}]
    print_mean_delays("Mean delay, by the machine that fails", settings)
    for heading, field in (("Lots spoilt", "lots_lost"), ("Mean steps moved", "mean_moved_lots")):
        rows = (
            [each["setting"], *(f"{s[field]:,g}" for s in each["strategies"].values())] for each in settings
        )
        print_table([heading, *report["strategies"]], rows)
    verdicts = Counter(case["verdict"] for case in report["lost_cases"])
    print(
        f"linemend spoils lots in {verdicts.total()} cases; {verdicts['unavoidable']} are proven unavoidable."
    )
    for case in report["lost_cases"]:
        print("{machine} down at {time} for {minutes:g} minutes: {verdict}, as {why}".format(**case))
    print(f"{seconds / 60:.1f} minutes in all.")


if __name__ == "__main__":
    main()
