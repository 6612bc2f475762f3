"""A message names the keyword in Python, and the flag on the command line."""

import pytest
from typer.testing import CliRunner

from drsr_backtest import InputError, load_market
from drsr_backtest.cli.main import app


@pytest.mark.parametrize(
    ("key", "text", "keyword", "flag"),
    [
        ("prices", "Date,A\n04/01/2021,1\n05/01/2021,2\n", 'date_order="mdy"', "--date-order mdy"),
        ("prices", 'Date,A\n2021-01-04,990\n2021-01-05,"1,089"\n', 'decimal="comma"', "--decimal comma"),
        ("prices", "Date,A\n2021-01-04,1%\n2021-01-05,2%\n", 'returns=".*table.csv"', "as --returns "),
        ("returns", "Date,A\n2021-01-04,0.9\n2021-01-05,-0.8\n", 'units="percent"', "--units percent"),
    ],
)
def test_a_remedy_is_spelled_for_its_reader(key, text, keyword, flag, write):
    path = write(text)
    with pytest.raises(InputError, match=keyword) as caught:
        load_market(**{key: path})
    assert "--" not in str(caught.value)
    assert flag in str(CliRunner().invoke(app, ["data", f"--{key}", str(path)]).exception)
