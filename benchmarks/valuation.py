"""What valuing every day adds to a run on the 503-stock panel, in CPU time and in memory."""

import time
import tracemalloc
import warnings
from functools import partial

from markets import panel
from threadpoolctl import threadpool_limits
from timing import agree, heading, race, row

import drsr_backtest as drsr
from drsr_backtest.engine.run import run_with_records
from drsr_backtest.engine.settings import RunSettings
from drsr_backtest.engine.valuation import value_daily

RUNS = {
    "Equal weight, every week": (drsr.EqualWeight(), RunSettings(cost_bps=10)),
    "DRSR, every quarter": (drsr.DRSR(), RunSettings(cost_bps=10, rebalance="quarterly")),
    "DRSR, every week": (drsr.DRSR(), RunSettings(cost_bps=10)),
}


def main() -> None:
    """Print the table. It needs the real data, which has daily rows."""
    market = panel()
    if market.daily_returns is None:
        raise SystemExit("Daily values need the real data. Set DRSR_TEST_DATA.")
    heading("Run", "Without daily values, s", "Daily values, ms", "Added time", "Added memory, MB")
    for name, (strategy, settings) in RUNS.items():
        start = time.process_time()
        run, records = run_with_records(market, {name: strategy}, settings)
        seconds = time.process_time() - start
        value = partial(value_daily, market, settings.training_rows, records)
        [added], [(days, _)] = race(value, clock=time.process_time)
        agree(abs((1 + days[name]).prod() / (1 + run.returns[name]).prod() - 1), 1e-12, "Days and weeks")
        tracemalloc.start()
        value()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        row(name, f"{seconds:.2f}", f"{1e3 * added:.0f}", f"{added / seconds:.1%}", f"{peak / 1e6:.1f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        main()
