"""Limits on weights and on trading, and the feasible set that they give for one window.

limits            all the limits of a strategy
weights           bounds on single weights, and the limit on gross exposure
groups            limits on sums of weights: groups and sectors
exposures         limits on betas
active            limits on the distance from the benchmark's weights
cash              limits on cash
few_assets        limits on the number and the size of the positions
locked            assets that are never traded
budgets           limits on risk, volatility and tracking error
trading           the limit and the penalty on turnover
fallback          what to hold when a strategy cannot decide
limit             the base class of a limit
feasible_set      the constraints of one decision
constraint        the base class of a constraint, and the linear ones
positions         choices of assets that keep the limits on positions
linear_programs   small linear programs over a feasible set
"""
