"""Time and size of the pages: `python benchmarks/report.py [--run DIR] [--skip-large] [--against CHECKOUT]`.

The time is for the demo's default line-up. It runs from a Result in memory to the finished page, statistics included,
in a fresh process: first with the imports of arch, linearmodels, Plotly and Jinja that it causes, and then without.
The size is for seeded synthetic markets of 500 assets with 20 years out of sample.

With `--against`, it only compares the CPU time of a tear-sheet with that of the code in another checkout. That time is
what `tearsheets=True` adds to saving a run, for each sheet, once the libraries are imported.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import drsr_backtest as drsr

REPEATS = 5
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def write_report(result: drsr.Result, path: Path) -> None:
    from drsr_backtest.api.studies import study_of
    from drsr_backtest.report.html import document
    from drsr_backtest.stats import summary

    subject = study_of(result)
    document.write_report(path, subject, summary.summarise(subject), {})


def time_in_this_process(run: Path) -> None:
    """Print the wall and CPU seconds of a first and a second report."""
    result = drsr.load_result(run)
    drsr.DRSR()  # a process that has just run a backtest has the optimizer's imports behind it
    spent = []
    with tempfile.TemporaryDirectory() as scratch:
        for _ in range(2):
            wall, cpu = time.perf_counter(), time.process_time()
            write_report(result, Path(scratch, "report.html"))
            spent.append([time.perf_counter() - wall, time.process_time() - cpu])
    print(json.dumps(spent))


def sheet_runs() -> dict[str, drsr.Result]:
    """Backtest two simple strategies on the demo, and on seeded daily prices with factors and a benchmark."""
    rng, days = np.random.default_rng(0), pd.bdate_range("2000-01-03", "2023-12-29")
    factors = pd.DataFrame(rng.normal(2e-4, 0.008, (len(days), 3)), days).add_prefix("Factor ")
    returns = factors @ rng.normal(0.4, 0.4, (3, 500)) + rng.normal(0, 0.012, (len(days), 500))
    prices = (1 + returns).cumprod().add_prefix("Asset ")
    markets = {"the demo": drsr.load_market("demo")}
    for assets in (10, 500):
        market = drsr.load_market(prices=prices.iloc[:, :assets], factors=factors, benchmark="Asset 0")
        markets[f"{assets} assets, 24 years of days"] = market
    strategies = {"equal-weight": drsr.EqualWeight(), "calmest": lambda window: {window.returns.std().idxmin(): 1}}
    return {label: drsr.backtest(market, strategies, window=52, cost_bps=10) for label, market in markets.items()}


def time_sheets_in_this_process() -> None:
    """Print the CPU seconds of one tear-sheet for each run."""

    def saving(result: drsr.Result, tearsheets: bool) -> float:
        with tempfile.TemporaryDirectory() as scratch:
            start = time.process_time()
            result.save(Path(scratch, "run"), report=False, tearsheets=tearsheets, jobs=1)
            return time.process_time() - start

    spent = {}
    for label, result in sheet_runs().items():
        with_sheets, without = (min(saving(result, sheets) for _ in range(REPEATS)) for sheets in (True, False))
        spent[label] = (with_sheets - without) / len(result.weights)
    print(json.dumps(spent))


def sheet_times(other: Path) -> None:
    here = Path(__file__).resolve().parents[1]
    ours, theirs = (json.loads(python(__file__, "--time-sheets", PYTHONPATH=str(code))) for code in (here, other))
    print(f"CPU time of one tear-sheet, the least of {REPEATS}: here, in {other}, and their ratio")
    for label, seconds in ours.items():
        print(f"  {label:30} {seconds:5.2f} s {theirs[label]:5.2f} s {seconds / theirs[label]:5.2f}")


def python(*arguments: object, **variables: str) -> str:
    command, environment = [sys.executable, *map(str, arguments)], os.environ | ONE_THREAD | variables
    return subprocess.run(command, env=environment, check=True, capture_output=True, text=True).stdout


def demo_times(run: Path) -> None:
    trials = [json.loads(python(__file__, "--time", run)) for _ in range(REPEATS)]
    print(f"Demo report, median of {REPEATS} fresh processes")
    for position, label in enumerate(("with its imports", "without them")):
        wall, cpu = (statistics.median(trial[position][clock] for trial in trials) for clock in (0, 1))
        print(f"  {label:18} {wall:5.2f} s, {cpu:5.2f} s of CPU")


def large_run(step: str, periods_per_year: int, names: list[str]) -> drsr.Result:
    rng, rows = np.random.default_rng(0), 250 + 20 * periods_per_year
    dates = pd.date_range("1995-01-06", periods=rows, freq=step)
    scale = (52 / periods_per_year) ** 0.5
    factors = rng.normal(0.001, 0.02, (rows, 4)) * scale
    returns = factors @ rng.normal(0.4, 0.4, (4, 500)) + rng.normal(0, 0.03, (rows, 500)) * scale
    market = drsr.Market(
        pd.DataFrame(returns, dates).add_prefix("Asset "), pd.DataFrame(factors, dates).add_prefix("Factor ")
    )
    strategies = {
        "drsr": drsr.DRSR(),
        "drsr-residual": drsr.DRSR(residual_risk=True),
        "saa": drsr.SAA(),
        "equal-weight": drsr.EqualWeight(),
    }
    return drsr.backtest(market, {name: strategies[name] for name in names}, cost_bps=10)


def large_sizes(scratch: Path) -> None:
    print("500 assets over 20 years")
    markets = (
        ("weekly", "W-FRI", 52, ["drsr", "drsr-residual", "saa", "equal-weight"]),
        ("daily", "B", 252, ["drsr", "equal-weight"]),  # the other two would add many minutes of solving
    )
    for label, step, periods_per_year, names in markets:
        path = scratch / f"{label}.html"
        write_report(large_run(step, periods_per_year, names), path)
        print(f"  {label:18} {path.stat().st_size / 1e6:5.1f} MB for {', '.join(names)}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--run", type=Path, help="a saved run of the demo, to spare solving it again")
    parser.add_argument("--skip-large", action="store_true", help="skip the sizes, which take minutes to solve for")
    parser.add_argument("--time", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--against", type=Path, help="another checkout, to compare the time of a tear-sheet with")
    parser.add_argument("--time-sheets", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.against:
        if not (options.against / "drsr_backtest").is_dir():
            parser.error(f"{options.against} is no checkout of this project")
        return sheet_times(options.against)
    if options.time_sheets:
        return time_sheets_in_this_process()
    if options.time:
        return time_in_this_process(options.time)
    with tempfile.TemporaryDirectory() as scratch:
        run = options.run or Path(scratch, "demo")
        if not options.run:
            python("-m", "drsr_backtest", "run", "--no-report", "--out", run)
        demo_times(run)
        if not options.skip_large:
            large_sizes(Path(scratch))


if __name__ == "__main__":
    main()
