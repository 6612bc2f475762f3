"""Limits on weights and on trading, and the feasible set that they give for one window.

limits            all the limits of a strategy
weights           bounds on single weights, and the limit on gross exposure
groups            limits on sums of weights: groups and sectors
exposures         limits on betas
trading           the limit and the penalty on turnover
fallback          what to hold when a strategy cannot decide
limit             the base class of a limit
feasible_set      the constraints of one decision
constraint        the base class of a constraint, and the linear ones
linear_programs   small linear programs over a feasible set
"""
