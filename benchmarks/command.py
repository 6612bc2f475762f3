"""`drsr run` on the demo as a whole process: with no flag, where it works beside a helper, against `--jobs`.

Given the path of another checkout, it compares the CPU seconds of the two in one process each.
"""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import pandas as pd
from timing import agree, heading, race, row


def run(*flags: str, checkout: str | None = None) -> pd.DataFrame:
    """Run the demo with its report, from this package or that in `checkout`, and return its returns."""
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "drsr_backtest", "run", "--out", out, *flags]
        subprocess.run(command, check=True, capture_output=True, cwd=checkout)
        return pd.read_csv(Path(out, "returns.csv"), index_col=0)


def against(checkout: str) -> None:
    """Print the CPU seconds of this checkout's demo and of another's, which must give the same returns."""
    rivals = (partial(run, "--jobs", "1", checkout=each) for each in (str(Path(__file__).parents[1]), checkout))
    (ours, theirs), (returns, rival) = race(*rivals, rounds=3, clock=lambda: sum(os.times()[2:4]))
    agree((returns - rival).abs().max().max(), 1e-9, "The returns")
    heading("`drsr run --jobs 1`, against", "CPU seconds", "Theirs", "Ratio")
    row(checkout, f"{ours:.1f}", f"{theirs:.1f}", f"{theirs / ours:.2f}x faster")


def main() -> None:
    """Print the run's time against that with each `--jobs`. It needs a quiet machine."""
    (helped, *others), (returns, *rivals) = race(run, *(partial(run, "--jobs", jobs) for jobs in "12"), rounds=3)
    heading("`drsr run` with no flag, against", "Seconds", "Theirs", "Ratio")
    for jobs, (seconds, rival) in enumerate(zip(others, rivals, strict=True), 1):
        agree((returns - rival).abs().max().max(), 1e-9, "The returns")
        row(f"`--jobs {jobs}`", f"{helped:.1f}", f"{seconds:.1f}", f"{seconds / helped:.2f}x faster")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        against(sys.argv[1])
    else:
        main()
