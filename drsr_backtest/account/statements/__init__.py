"""Read a statement of what an account holds: a list of weights, or a broker's export of quantities or values.

Trades rest on these files, so every line ends as a position, cash, a total or a note, or is left out by the user.
`read.py` has the steps in their order.
"""
