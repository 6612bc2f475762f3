"""`drsr data`: print the aligned table."""

import io
import sys

from drsr_backtest.cli.console import say, show_notices
from drsr_backtest.cli.data_options import DataOptions, with_data
from drsr_backtest.text import printable, to_field


@with_data
def data(data: DataOptions) -> None:
    """Print the aligned returns as CSV: date, assets, then factors. Say on stderr how each input was read."""
    market = data.load(need_factors=False)
    for reading in data.readings:
        say(f"Read {reading}")
    show_notices(market.notices)
    table = market.returns.join(market.factors).rename(columns=to_field)
    if sys.stdout.isatty():
        table = table.rename(columns=printable)
    elif isinstance(sys.stdout, io.TextIOWrapper):
        # Write a redirected table in UTF-8, since a file's encoding must not depend on the locale.
        sys.stdout.reconfigure(encoding="utf-8")
    table.to_csv(sys.stdout, date_format="%Y-%m-%d", lineterminator="\n")
