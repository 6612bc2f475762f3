"""One known portfolio, written in many ways, gives the same orders or a refusal, and never other orders."""

import csv

import numpy as np
import pytest

import drsr_backtest as drsr

PRICES = {"AAA": 2500.0, "BRK-B": 1250.0, "SUM": 4000.0, "DDD": 1000.0}
SHARES, CASH = {"AAA": 1200, "BRK-B": -400, "SUM": 250}, 500_000
WEALTH = 4_000_000
ORDERS = {"AAA": -800, "BRK-B": 1200, "DDD": 1000}
NAMES = {
    "asset": ["Symbol", "Ticker", "Code", "Symbool/ISIN", "Tunnus"],
    "quantity": ["Quantity", "Qty (Quantity)", "Shares", "Aantal", "Units held", "Amount"],
    "price": ["Price", "Last Price", "Kurs", "Price (pence)"],
    "value": ["Market Value", "Value (£)", "Kurswert", "PositionValue"],
    "weight": ["Weight", "% of Account", "PercentOfNAV"],
    "side": ["Side", "Type", "Long/Short", "Direction", "Richtung"],
    "other": ["Cost Basis", "Gain", "Price Paid"],
}
# A thousands mark and a decimal mark.
MARKS = [("", "."), (",", "."), ("", ","), (".", ","), (" ", ","), ("'", ".")]


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def number_writer(rng):
    (thousands, decimal), digits = pick(rng, MARKS), pick(rng, [0, 2, 2, 3])
    negative = pick(rng, ["-{}", "({})", "{}-", "\u2212{}"])

    def write(number, digits=digits):
        text = f"{abs(number):,.{digits}f}".translate({ord(","): thousands, ord("."): decimal})
        return negative.format(text) if number < 0 else text

    return write


def write_rows(path, rows, rng):
    with path.open("w", newline="", encoding=pick(rng, ["utf-8", "utf-8-sig", "utf-16"])) as file:
        csv.writer(file, delimiter=pick(rng, ",,;\t")).writerows(rows)


def holdings_rows(rng):
    """The rows of a statement, and the keywords that it needs."""
    number, names = number_writer(rng), {role: pick(rng, choices) for role, choices in NAMES.items()}
    sizes = pick(
        rng, ["quantity", "value", "weight", "quantity value", "quantity price", "quantity price value weight"]
    )
    unsigned = pick(rng, ["", "", "all", "value"] if sizes.startswith("quantity ") else ["", "all"])
    roles = ["asset", *sizes.split(), *["side"] * (unsigned == "all"), *["other"] * rng.integers(2)]
    roles = [str(role) for role in rng.permutation(roles)]

    def line(label, quantity, price, value):
        fields = {"asset": label, "side": "" if price is None else "Short" if value < 0 else "Long", "other": number(7)}
        value, quantity = (
            abs(value) if unsigned else value,
            quantity and (abs(quantity) if unsigned == "all" else quantity),
        )
        fields |= {"value": number(value), "weight": number(100 * value / WEALTH, 2) + "%"}
        fields["quantity"] = number(quantity) if quantity else "" if "value" in roles else number(value)
        fields["price"] = number(price * (100 if "pence" in names["price"] else 1)) if price else ""
        return [fields[role] for role in roles]

    lots = list(SHARES.items())
    lots = [("AAA", 700), ("AAA", 500), *lots[1:]] if rng.random() < 0.2 else lots
    lots += [("AAA", 700), ("AAA", 500)] * int(len(lots) == 3 and rng.random() < 0.1)  # under their summary line
    spelled = {"BRK-B": pick(rng, ["BRK-B", "BRK.B", "brk/b", "BRK B"])}
    table = [
        line(spelled.get(asset, asset), n, PRICES[asset], n * PRICES[asset])
        for asset, n in rng.permutation(np.array(lots, object))
    ]
    header, options = [names[role] for role in roles], {}
    if names["asset"] == "Tunnus" and rng.random() < 0.8:
        options["holdings_columns"] = {"asset": "Tunnus"}
    if sizes == "weight":
        return [header, *table], options | {"capital": WEALTH}
    label, above, below = pick(rng, ["Cash", "Cash balance", "Total cash", "Cash & Cash Investments"]), [], []
    place = pick(rng, ["table", "table", "above", "below", "under", "keyword", "left out"])
    if place == "table":
        table.insert(rng.integers(len(table) + 1), line(label, None, None, CASH))
    above += {"above": [[label + ":", number(CASH)]], "under": [["Holder", label], ["Me", number(CASH)]]}.get(place, [])
    below += [[], [label, number(CASH)]] * (place == "below")
    options |= {"cash": CASH} if place == "keyword" else {}
    if place == "left out" or rng.random() < 0.3:
        above.append(["Total value", number(WEALTH)])
    elif "value" in roles and rng.random() < 0.4:
        below.insert(0, line("Account Total", None, None, WEALTH))
    return [["Positions of 28 June"], *above, header, *table, *below], options


@pytest.fixture(scope="module")
def markets(ending_at, tmp_path_factory):
    """The same prices as a table, and in files of every number format that loads."""
    prices, found = ending_at(PRICES), []
    for seed in range(12):
        rng, path = np.random.default_rng(seed), tmp_path_factory.mktemp("prices") / "prices.csv"
        number = number_writer(rng)
        rows = [[f"{day:%Y-%m-%d}", *map(number, row)] for day, *row in prices.itertuples()]
        write_rows(path, [["Date", *prices], *rows], rng)
        try:
            found.append(drsr.load_market(prices=path, frequency="daily"))
        except drsr.InputError as error:
            assert "ambiguous" in str(error)
    return [drsr.load_market(prices=prices, frequency="daily"), *found]


def outcome(seed, markets, folder):
    rng = np.random.default_rng(seed)
    rows, options = holdings_rows(rng)
    write_rows(folder / "held.csv", rows, rng)
    try:
        latest = drsr.latest_weights(pick(rng, markets), {"e": drsr.EqualWeight()}, 30, folder / "held.csv", **options)
    except drsr.InputError as error:
        return str(error)
    if not latest.orders:
        return next(notice for notice in latest.notices if notice.code == "no-orders")
    table = latest.orders["e"].table
    return table["shares"].where(table["side"] == "buy", -table["shares"]).to_dict()


def test_every_layout_gives_the_same_orders_or_a_refusal(markets, tmp_path):
    outcomes = {seed: outcome(seed, markets, tmp_path) for seed in range(100)}
    assert {seed: found for seed, found in outcomes.items() if found != ORDERS and not isinstance(found, str)} == {}
    assert sum(found == ORDERS for found in outcomes.values()) > len(outcomes) / 2
