"""The `delay` experiment: 40 failures at O1 and 40 at O2, under every strategy.

python -m benchmarks.delay [--cases N | --quick]
"""

from benchmarks.experiments import cases_asked_for, print_mean_delays, run_experiment

CASES = 40


def main() -> None:
    report, _ = run_experiment("delay", cases_asked_for(__doc__, CASES))
    print_mean_delays("Mean delay, by the operation that fails", report["settings"])


if __name__ == "__main__":
    main()
