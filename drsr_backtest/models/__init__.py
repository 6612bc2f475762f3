"""Risk models: what a strategy believes about the next period's returns, estimated from one window.

protocol      what every risk model can do, and the base class of the settings that estimate one
moments       the paper's model: polynomials of factors whose moments lie within bounds
classic       the same with no factors, on the moments of the returns themselves
sample        equally likely rows, as they were or as fitted
wasserstein   every distribution within a distance of the rows
covariance    a covariance matrix
worst_case    the worst case of given weights in a moment program
factor_fit    the settings of the fit to factors
shortfall     the loss function and the level that define a shortfall risk
rows          which rows and factors an estimate is made from
asset_factors assets' returns as the factors
forecast      the simulation behind a forecast of volatility or tracking error
cash          cash as further assets of an estimate
"""
