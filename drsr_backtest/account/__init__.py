"""The account, from a broker's statement to orders in shares.

Statement   what the user or the broker states, line by line              statements/
Quotes      the market's last prices, and any doubt about their units     quotes.py
Exchange    the currency of each price and line, and its rate             exchange.py
Valuation   the shares, their values and the cash, at our prices          valuation.py, checked in reconcile.py
Holdings    the weights that follow, with all of the above                holdings.py
Orders      the trades from a valuation to a strategy's target            orders.py, rounded in rounding.py
"""
