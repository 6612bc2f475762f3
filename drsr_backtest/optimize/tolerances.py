"""Every numerical tolerance and size limit of the optimizer.

Tolerances apply to the scaled model, in which a typical asset's return and each variable have a size near 1.
"""

# The bounds meet when they are this close. Weekly stock returns have sizes below 0.1, so the gap is under 1e-6.
GAP = 1e-5
# A size above this, in units of return, is believed only as far as the worst case of the assets held bears it out.
WEEKLY_SIZE = 0.1
# How far weights may break a limit, or their sum miss 1: a tenth of the 1e-8 that is promised to users.
WEIGHTS = 1e-9
# A solver's weight this near a bound, zero or the present holding is put on it: after a quick and a careful solve.
WEIGHT_DUST = (2e-7, 1e-8)
# How far a worst case's moments may lie outside the moment set. The excess is charged to the lower bound.
MOMENTS = 1e-6
# The same for a stated problem, whose moment set may have no interior: a share of the terms of each constraint.
STATED_MOMENTS = 1e-14
# In those terms no variable counts as smaller than this, so that a moment of zero can be met.
LEAST_VARIABLE = 1e-3
# How far a support inequality may be below zero at an atom, and probabilities may miss 1: rounding only.
ROUNDING = 1e-10
# Both bounds move apart by this share of their terms, so that rounding does not put them on the wrong side.
OUTWARDS = 1e-14
# A sum-of-squares identity with a larger residual is rejected. A smaller one is charged to the upper bound.
IDENTITY = 1e-4
# Below this slope of the loss, dividing by it is no longer the cheapest way to turn a residual into risk.
SHALLOW_SLOPE = 0.02
# The least eigenvalue asked of a Gram matrix, in a quick and in a careful solve: a little above their residuals.
GRAM_MARGINS = (3e-8, 3e-9)
# Mass below this share of the total is what a solver leaves of a zero.
NEGLIGIBLE = 1e-9
# A direction of a moment matrix with less than this share would only split an atom into near twins.
THIN = MOMENTS / 5
# Eigenvalues below this share of the largest do not count in a rank: a solver's zeros reach the root of its accuracy.
RANK = 1e-5
# Moments that must move further than this before they extend belong to no measure on the support.
EXTENSION = 1e-4
# Atoms that fit a relaxation's moments this well show that it is tight; the rest is the solver's noise.
REPRESENTED = 1e-5
# An asset joins the working set if it would improve the objective by this much for each unit of weight.
PRICING = 1e-7

# A problem whose first moment matrix has more rows is refused.
MAX_SIDE = 150
# So is one whose moment matrices, one for each piece of the loss, hold more entries together.
MAX_ENTRIES = 500_000
# Unless a maximum order is given, that of a relaxation or an extension is not raised past this many rows...
MAX_RAISED_SIDE = 36
# ...nor by more than this many steps.
EXTRA_ORDERS = 2
# A worst case is mended by dense steps, so with more moments than this it is held to MOMENTS alone.
MAX_MENDED_MOMENTS = 500
