"""The risk of a given portfolio.

analysis        all the answers about one portfolio, as tables
given           given weights in a strategy's model of the latest window
what_if         shocks to the factors, and replays of past periods
contributions   the risk, split by asset and by factor
worst_case      the certified risk of given weights, and the worst point of the support
frontier        the least risk for each expected return, with the holdings marked beside it
hurdle          the return that the frontier's portfolios must beat
doubts          notices for a risk whose model fits badly
forecast        volatility, value at risk and CVaR by filtered historical simulation
"""
