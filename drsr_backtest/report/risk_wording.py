"""The sentences that explain the risk page to a reader who is no specialist."""

import pandas as pd

from drsr_backtest.analysis.analysis import RiskAnalysis
from drsr_backtest.report.risk_tables import SHOWN, money, period_of
from drsr_backtest.report.wording import listing
from drsr_backtest.stats.metrics import CVAR_TAIL

_NAMED = 3  # the most assets that are named on each side of a component
# A component is a common move if this share of its betas, by size, has one sign.
_ONE_SIDED = 0.9


def lead(found: RiskAnalysis) -> list[str]:
    """State the worst-case risk, set it against the loss of a bad period, and name its largest sources."""
    period = period_of(found)
    amount = "" if found.wealth is None else f", or {money(found, found.risk)}"
    tail, worst = (_outcome(found, each.portfolio_return) for each in (found.tail, found.reverse_stress))
    sentences = [
        f"The worst-case risk is {found.risk:z.2%} of wealth in a {period}{amount}. "
        "That is not the most that you can lose.",
        f"It is a cautious average of a {period}'s gains and losses, in which the bad {period}s count most. "
        f"An ordinary bad {period} {tail}, and the worst that the model allows {worst}. A real one can be worse still.",
    ]
    if found.risk >= SHOWN:
        asset, factor = found.contributions.idxmax(), found.factor_contributions.idxmax()
        shares = found.contributions[asset] / found.risk, found.factor_contributions[factor] / found.risk
        sentences.append(
            f"By asset, {asset} brings the most risk, {shares[0]:.0%} of it. "
            f"By factor, {factor} brings {shares[1]:.0%}."
        )
    return sentences


def figure_terms(found: RiskAnalysis) -> dict[str, str]:
    """Explain the figures of the first table. Each term comes with the rest of its sentence."""
    period = period_of(found)
    terms = {
        "Volatility": f"is the size of a typical {period}'s move, up or down.",
        "Value at risk": f"is the loss that you should expect to exceed in one {period} of {1 / CVAR_TAIL:.0f}.",
        "CVaR": f"is the average loss in those worst {period}s.",
    }
    if found.active_parts is not None:
        terms["Active risk"] = "is the worst-case risk of falling behind the benchmark."
        terms["Tracking error"] = "is the volatility of the return less the benchmark's."
    if found.strategy.relative:
        terms["Every loss"] = "on this page is measured against the benchmark's return."
    return terms


def source_terms(found: RiskAnalysis) -> dict[str, str]:
    """Explain the tables of contributions, and say what each statistical factor stands for."""
    terms = {
        "A contribution": "is the part of the risk that comes from one asset or factor. The parts add up to the risk, "
        "and a negative one is a hedge.",
        "Beta": "is how far the portfolio moves with a factor: at 0.50, it falls by 0.5% when the factor falls by 1%.",
        "Alpha": "is the return with every factor at zero. The residual is what the factors do not explain.",
    }
    if found.has_statistical_factors:
        terms |= {str(name): _component(betas) for name, betas in found.betas.items()}
    return terms


def _outcome(found: RiskAnalysis, share: float) -> str:
    """Put a return into words, such as `loses 6.49% (5,126)`."""
    amount = "" if found.wealth is None else f" ({money(found, abs(share))})"
    return f"{'loses' if share < 0 else 'gains'} {abs(share):.2%}{amount}"


def _component(betas: pd.Series) -> str:
    """Describe a principal component by the assets that move most with it and most against it."""
    ranked = betas.sort_values(key=abs, ascending=False, kind="stable")
    rising, falling = (listing(list(side.index[:_NAMED])) for side in (ranked[ranked > 0], ranked[ranked < 0]))
    if betas.clip(lower=0).sum() >= _ONE_SIDED * betas.abs().sum():
        meaning = f"the assets rising together, as a market does, with {rising} rising most"
    elif rising:
        meaning = f"{rising} rising, and {falling} falling"
    else:
        meaning = f"the assets falling together, with {falling} falling most"
    return f"is a pattern found in the prices. It stands for {meaning}."
