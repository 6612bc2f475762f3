"""`python -m drsr_backtest` is the `drsr` command."""

from drsr_backtest.cli.main import main

if __name__ == "__main__":
    main()
