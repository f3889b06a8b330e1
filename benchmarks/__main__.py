"""Run every benchmark, each in a process of its own: `make bench`. Each also runs alone."""

import argparse
import subprocess
import sys

ENGINE = ("paper_example", "generated", "public", "large", "least_gain", "lines", "fab", "first_run", "mip")
LINES = ("shops", "large_line", "planning")
STREAMING = (
    "pages",
    "live_lines",
    "latency",
    "commands",
    "revision",
    "ingestion",
    "corrections",
    "takeover",
    "fleet",
    "replay",
    "scrape",
)
OTHERS = (
    "files",
    "delay",
    "windows",
    "closed_loop",
    "assembly",
    "untidy",
    "rough_floor",
    "watching",
    "plant_floor",
    "backtest",
    "three_weeks",
)
_ALWAYS_QUICK = ("replay", "files")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer cases, to see that all of them run")
    quick, failed = parser.parse_args().quick, []
    for name in (*ENGINE, *LINES, *STREAMING, *OTHERS):
        print(f"\n## python -m benchmarks.{name}\n", flush=True)
        flags = ["--quick"] if quick and name not in _ALWAYS_QUICK else []
        if subprocess.run([sys.executable, "-m", f"benchmarks.{name}", *flags]).returncode:
            failed.append(name)
    sys.exit(f"Did not finish: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main()
