"""What cannot be read gets a message that names the cause, and the line where there is one."""

import gzip

import pytest

from drsr_backtest import InputError, load_market

ROWS = ["Date,A,B", "2021-01-13,10.5,20.5", "2021-01-14,10.6,20.4", "2021-01-15,10.7,20.3"]


@pytest.mark.parametrize("line", [1, 2, 3])
@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2021-01-12,about 10,20.1", "line {}, column 'A': 'about 10' is not a number"),
        ("2021-01-12,oops,oops", "line {}, column 'A': 'oops' is not a number"),
        ("2021-02-30,10.1,20.1", "line {}: '2021-02-30' is not a valid date"),
        ("2021-01-1x,10.1,20.1", "line {}: '2021-01-1x' is not a date"),
        ("2021-01-12,10.1", "line {} has 2 fields"),
        ("2021-01-12,1,010.1,20.1", "line {} has 4 fields"),
        ('2021-01-12,"10,1",20.1', "line {}, column 'A': '10,1' does not fit the decimal point"),
        ("2021-01-12,0,20.1", "A is 0 on 2021-01-12"),
        ("2021-01-12,-3,20.1", "A is -3 on 2021-01-12"),
        ("2021-01-12,inf,20.1", "A is inf on 2021-01-12"),
        ("2021-01-14,10.9,20.4", "conflict: A is 10.6 on 2021-01-14, and also 10.9"),
    ],
)
def test_a_bad_row_is_named_wherever_it_stands(row, message, line, write):
    line += line == 3
    with pytest.raises(InputError, match=message.format(line + 1)):
        load_market(frequency="daily", prices=write("\n".join([*ROWS[:line], row, *ROWS[line:]])))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("Date,A\n", "no rows of data"),
        ("A,B\n1.5,2.5\n1.6,2.6\n", "no column of dates"),
        ("A,B\n25000.5,2.5\n25001.5,2.6\n", "no column of dates"),
        ("\n".join(ROWS[1:]), "no header"),
        ("\n".join(ROWS).replace("B", "A"), "duplicate columns named A"),
        ("\n".join([*ROWS[:2], ",10.1,20.1", *ROWS[2:]]), "line 3: the date is missing"),
        ("Date,A\n13/01/2021,1\n14/01/2021,2\n01/15/2021,3\n", "line 4.*not a date when read day first"),
        ("Date,Open,High,Low,Volume\n2021-01-13,2,3,1,9\n2021-01-14,2,3,1,9\n", 'Choose with column="Open" or'),
        ("Date,Price,Yield\n2021-01-13,2,3\n2021-01-14,2,3\n", 'column="Price"'),
        ("Date,A\n2020-03-31,1\n2020-05-31,2\n2020-07-31,3\n", "61 days apart"),
        ("x,2021-01-13,2021-01-14\nA,1.5,oops\n", "column 3, column 'A': 'oops' is not a number"),
        ('Date,A\n2021-01-13,"1\n' + "2021-01-14,2\n" * 9, "line 2.*never closed"),
        ("<!DOCTYPE html><html></html>", "web page"),
        ('{"Note": "Too many calls"}', "Too many calls"),
        ('{"a": ', "not valid JSON"),
        pytest.param("[" * 100_000 + "]" * 100_000, "nested too deeply", id="deep"),
        (b"\xd0\xcf\x11\xe0" + bytes(50), "damaged or encrypted workbook"),
        (b"%PDF-1.4\n\x00\x01\x02", "not a table"),
        (gzip.compress(b"Date,A\n" * 99)[:-9], "damaged"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"PAR1 cut short", "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_a_broken_file_gets_its_cause(content, message, write):
    with pytest.raises(InputError, match=message):
        load_market(frequency="daily", prices=write(content))
