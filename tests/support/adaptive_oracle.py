"""The adaptive estimate from statsmodels and pandas, and its program in CVXPY. It shares no code with the package."""

import cvxpy as cp
import numpy as np
import pandas as pd
import statsmodels.api as sm
from oracles import evaluate, long_only, powers
from scipy import stats

SLOPES = (0.15, 0.85)


def fitted(returns, factors, degree=2, shrinkage=False):
    """Coefficients (monomial x asset) on the standardised factors, and residuals scaled to an unbiased variance."""
    rows, linear = len(returns), factors.shape[1] + 1
    design = evaluate(stats.zscore(factors), degree)
    fits = [sm.OLS(column, design).fit() for column in returns.T]
    coefficients, used, means = np.array([fit.params for fit in fits]).T, design.shape[1], returns.mean(axis=0)
    if shrinkage:
        noise = np.array([fit.HC3_se[linear:] ** 2 for fit in fits]).T
        prior = (coefficients[linear:] ** 2 - noise).mean(axis=1, keepdims=True).clip(0)
        kept = prior / (prior + noise)
        coefficients[linear:] *= kept
        rest = returns - design[:, linear:] @ coefficients[linear:]
        coefficients[:linear] = np.linalg.lstsq(design[:, :linear], rest)[0]
        used = linear + kept.mean(axis=1).sum()
    residuals = (returns - design @ coefficients) * (rows / (rows - used)) ** 0.5
    if shrinkage:
        prior = max(means.var() - (returns - returns.mean(axis=1, keepdims=True)).var(axis=0).mean() / rows, 0)
        coefficients[0] += (prior / (prior + returns.var(axis=0) / rows) - 1) * (means - means.mean())
    return coefficients, residuals


def rescaled(offsets, half_life):
    start = offsets.var(axis=0)
    average = pd.DataFrame(np.vstack([start, offsets**2])).ewm(halflife=half_life, adjust=False).mean().to_numpy()
    deviations = np.sqrt(0.7 * average + 0.3 * start)
    rows = offsets * deviations[-1] / deviations[:-1]
    return rows - rows.mean(axis=0)


def shrunk_covariance(residuals, observations=None):
    standard = stats.zscore(residuals)
    products = standard[:, :, None] * standard[:, None, :]
    correlations, apart = products.mean(axis=0), ~np.eye(residuals.shape[1], dtype=bool)
    noise = products.var(axis=0)[apart].sum() / (observations or len(residuals))
    intensity = min(noise / (correlations[apart] ** 2).sum(), 1) if apart.any() else 1
    return np.where(apart, (1 - intensity) * correlations, 1) * np.outer(residuals.std(axis=0), residuals.std(axis=0))


def quadratic_forms(variables):
    """For each monomial up to degree 2, the matrix that gives it from (1, f)."""
    forms = []
    for power in powers(variables, 2):
        left, right = np.eye(variables + 1)[[0, 0, *np.repeat(np.arange(variables) + 1, power)][-2:]]
        forms.append((np.outer(left, right) + np.outer(right, left)) / 2)
    return np.array(forms)


def least_risk(points, coefficients, covariance=None, bounds="delage_ye", z=1, limits=long_only, radius=None, means=0):
    """The least worst-case expectile by the S-lemma, and its weights. `points` have had their `means` taken out."""
    (rows, count), shock = points.shape, covariance is not None
    side = count + shock + 1
    forms = np.pad(quadratic_forms(count), ((0, 0), (0, shock), (0, shock)))
    shape, spread = np.eye(side - 1), np.eye(side - 1)
    shape[:count, :count], spread[:count, :count] = np.cov(points.T), np.cov(points.T, ddof=0)
    reach = radius**2 if radius else np.sum(points @ np.linalg.inv(shape[:count, :count]) * points, axis=1).max()
    support = np.pad(-np.linalg.inv(shape) / (reach + shock), (1, 0)) + forms[0]
    weights, risk, roof = cp.Variable(coefficients.shape[1]), cp.Variable(), cp.Variable((side, side), symmetric=True)
    constraints, penalty = limits(weights)
    earned = sum(form * (100 * row @ weights) for form, row in zip(forms, coefficients, strict=False))
    if shock:
        exposure, (values, basis) = cp.Variable(), np.linalg.eigh(covariance)
        constraints.append(cp.norm(100 * (basis * values.clip(0) ** 0.5).T @ weights) <= exposure)
        earned += exposure * quadratic_forms(side - 1)[side - 1]
    if bounds == "delage_ye":  # Delage and Ye's dual
        constraints.append(roof[1:, 1:] >> 0)
        mean = roof[0, 0] + (1 + z * (2 / rows) ** 0.5) * cp.sum(cp.multiply(spread, roof[1:, 1:]))
        mean += 2 * z / rows**0.5 * cp.norm(np.linalg.cholesky(spread).T @ roof[1:, 0])
    else:
        ones, centring = np.column_stack([np.ones(rows), points + means]), np.eye(count + 1)
        centring[1:, 0] = -means
        products, own = ones[:, :, None] * ones[:, None, :], centring.T @ roof[: count + 1, : count + 1] @ centring
        mean = cp.sum(cp.multiply(products.mean(axis=0), own) + z * cp.multiply(stats.sem(products), cp.abs(own)))
        mean += cp.pos(roof[-1, -1]) if shock else 0
    for slope in SLOPES:
        constraints.append(roof + slope * (earned + risk * forms[0]) - cp.Variable(nonneg=True) * support >> 0)
    program = cp.Problem(cp.Minimize(risk + 100 * penalty), [*constraints, cp.sum(weights) == 1, mean <= 0])
    return program.solve(solver="CLARABEL") / 100, weights.value


def drsr_risk(returns, factors, shrinkage=False, residual_risk=False, half_life=None, degree=2, **program):
    """`half_life` is in rows."""
    returns, factors = np.asarray(returns), np.asarray(factors)
    coefficients, residuals = fitted(returns, factors, degree, shrinkage)
    points, covariance = stats.zscore(factors), None
    if half_life:
        points, residuals = rescaled(points, half_life), rescaled(residuals, half_life)
    if residual_risk:
        covariance = shrunk_covariance(residuals) if residual_risk == "correlated" else np.diag(residuals.var(axis=0))
    return least_risk(points, coefficients, covariance, means=factors.mean(axis=0) / factors.std(axis=0), **program)


def classic_risk(returns, **program):
    returns = np.asarray(returns)
    coefficients = np.vstack([returns.mean(axis=0), np.diag(returns.std(axis=0))])
    return least_risk(stats.zscore(returns), coefficients, **program)


def overlapping(daily, periods, half_life=None):
    """Returns over one period from daily ones. `half_life` is in days."""
    logs, length = np.log1p(np.asarray(daily)), len(daily) / periods
    offsets = logs - logs.mean(axis=0)
    sums = pd.DataFrame(rescaled(offsets, half_life) if half_life else offsets).rolling(round(length)).sum().dropna()
    sums = sums.to_numpy() * (length / round(length)) ** 0.5
    gross = np.exp(sums)
    return gross / gross.mean(axis=0) * (1 + np.asarray(daily).mean(axis=0)) ** length - 1


def components(returns, count):
    return np.linalg.svd(stats.zscore(returns), full_matrices=False)[0][:, :count]


def daily_risk(rows, factors, periods, means=None, **program):
    """The adaptive model on overlapping rows, which count as 1.5 x `periods` observations, or `periods` for a mean."""
    points, count = stats.zscore(factors), 1.5 * periods
    design, linear, together = evaluate(points, 2), factors.shape[1] + 1, len(rows) / count
    solver = np.linalg.pinv(design)
    coefficients = solver @ rows
    freedom = 1 - together * np.diag(design @ solver)
    noise = together * ((solver / freedom) ** 2 @ (rows - design @ coefficients) ** 2)[linear:]
    prior = (coefficients[linear:] ** 2 - noise).mean(axis=1, keepdims=True).clip(0)
    coefficients[linear:] *= (kept := prior / (prior + noise))
    coefficients[:linear] = np.linalg.lstsq(design[:, :linear], rows - design[:, linear:] @ coefficients[linear:])[0]
    residuals = (rows - design @ coefficients) * (count / (count - linear - kept.mean(axis=1).sum())) ** 0.5
    found = rows.mean(axis=0)
    if means is None:
        prior = max(found.var() - (rows - rows.mean(axis=1, keepdims=True)).var(axis=0).mean() / periods, 0)
        means = found.mean() + prior / (prior + rows.var(axis=0) / periods) * (found - found.mean())
    coefficients[0] += means - found
    covariance = shrunk_covariance(residuals, count)
    return least_risk(points, coefficients, covariance, z=(len(rows) / periods) ** 0.5, **program)
