"""The risk of a given portfolio.

analysis        all the answers about one portfolio, as tables
given           given weights in a strategy's model of the latest window
what_if         scenarios: shocks, and replays of past periods
shock           what all else returns when some factors, assets or the benchmark are shocked
curve           the fitted return along one factor
contributions   the risk, split by asset and by factor
frontier        the least risk for each expected return, with the holdings marked beside it
hurdle          the return that the frontier's portfolios must beat
doubts          notices for a risk whose model fits badly
forecast        volatility, value at risk and CVaR by filtered historical simulation
"""
