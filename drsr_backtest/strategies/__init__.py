"""Strategies: the protocol that users' own follow, and the built-in ones, which are only their settings.

One decision of a built-in optimizer passes through these files, in this order:

optimizer       `allocate` checks that the settings are current, and starts the decision
specification   the settings as immutable values: an estimator from `models`, and the `limits`
allocation      the steps of the decision, which use the files below
estimate        the window's risk model, with the user's views in it
program         that model and the window's feasible set, solved for the strategy's objective
budget_search   under a budget, repeated solves along the frontier
subset_search   under limits on the positions, repeated solves on fewer assets

The settings are declared in `shared_settings` and in each strategy's own file, with the tools of `declaration`.
"""
