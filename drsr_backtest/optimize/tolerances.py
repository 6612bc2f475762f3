"""Every numerical tolerance and size limit of the optimizer.

Tolerances apply to the scaled model, in which a typical asset's return and each variable have a size near 1.
A pair holds the value for a quick solve, then for a careful one. Counts of steps and starts, which trade time for a
better candidate, stay beside their algorithms.
"""

# The bounds meet when they are this close. Weekly stock returns have sizes below 0.1, so the gap is under 1e-6.
GAP = 1e-5
# A size above this, in units of return, is believed only as far as the worst case of the assets held bears it out.
WEEKLY_SIZE = 0.1
# The size given to returns that are all zero, as a benchmark's are against itself.
SIZE_OF_ZERO = 1e-3
# How far weights may break a limit, or their sum miss 1: a tenth of the 1e-8 that is promised to users.
WEIGHTS = 1e-9
# A solver's weight this near a bound, zero or the present holding is put on it.
WEIGHT_NOISE = (2e-7, 1e-8)
# A solver's weights are moved no further than this to put them exactly on a limit that they nearly meet.
TIDYING_TRADE = 1e-5
# How far a worst case's moments may lie outside the moment set. The excess is charged to the lower bound.
MOMENTS = 1e-6
# How far they may lie outside a user's moment set, which may have no interior, as a share of each constraint's terms.
STRICT_MOMENTS = 1e-14
# How far atoms may spread where the moment set allows no spread at all: ten times the root of STRICT_MOMENTS.
SPURIOUS_DEVIATION = 1e-6
# The least size of a variable when a constraint's terms are measured, so that a moment of zero can be met.
LEAST_VARIABLE = 1e-3
# How far a support inequality may be below zero at an atom, and probabilities may miss 1: rounding only.
ROUNDING = 1e-10
# Both bounds move apart by this share of their terms, so that rounding does not put them on the wrong side.
OUTWARDS = 1e-14
# A sum-of-squares identity with a larger residual is rejected. A smaller one is charged to the upper bound.
IDENTITY = 1e-4
# A residual is turned into risk by dividing by the loss's least slope. Below this slope, sharper bounds are tried.
SHALLOW_SLOPE = 0.02
# The least eigenvalue asked of a Gram matrix: a little above their residuals.
GRAM_MARGINS = (3e-8, 3e-9)
# Mass below this share of the total is what a solver leaves of a zero.
NEGLIGIBLE = 1e-9
# A direction of a moment matrix with less than this share of the mass is dropped, as it only splits an atom in two.
THIN = MOMENTS / 5
# Eigenvalues below this share of the largest do not count in a rank: a solver's zeros reach the root of its accuracy.
RANK = 1e-5
# Moments that must move further than this before they extend belong to no measure on the support.
EXTENSION = 1e-4
# Atoms that fit a relaxation's moments this well show that it is tight; the rest is the solver's noise.
REPRESENTED = 1e-5
# An asset joins the working set if it would improve the objective by this much for each unit of weight.
PRICING = 1e-7
# Where the residuals' covariance is inverted, an asset's own deviation counts as at least this, which cash's is not.
INVERTIBLE = 1e-5
# An asset that varies by less than this share of the most variable one counts as constant when returns are scaled.
FLAT_ASSET = 1e-6
# A variance below this is what rounding leaves of a constant return.
CASH_VARIANCE = 1e-30
# A cross moment with less than this share of the largest effect on an asset's mean is not pushed to its bound.
FLAT_TILT = 1e-6
# Newton's steps towards the support end when no inequality is further below zero.
INSIDE = 1e-14
# An inequality below this is active at a point.
ACTIVE = 1e-9
# A local search ends when no Newton step promises to gain more than this share of the gap.
STATIONARY = 1e-3
# Local minima this close are one.
SAME_POINT = 0.02
# The polish of atoms ends when a step gains less than the first share of the misfit, or is shorter than the second.
POLISH = (1e-6, 1e-14)
# The weight of each condition's own slack in a projection, which keeps a step finite where conditions contradict.
REGULARISATION = 1e-9
# A scale shrinks to no less than this share at a time, as smaller variances are the solver's noise.
LEAST_RESCALING = 1e-3

# The accuracy asked of the solvers.
CLARABEL_ACCURACY = (1e-8, 1e-10)
SCS_ACCURACY = (2e-8, 1e-10)
QICS_ACCURACY = (1e-8, 1e-9)
# The accuracy for a given portfolio. The error in its worst case's points is near the root of this.
GIVEN_PORTFOLIO_ACCURACY = 1e-12
# Clarabel's static regularisation for a degenerate program. Its default of 1e-8 stalls, even with iterative refinement.
DEGENERATE_REGULARISATION = 1e-6
# Adding this and taking it off rounds a quick solve's data to 2^-30, a tenth of its accuracy. A solver's last steps
# can turn a difference in the last digit of its data into 1e-5 in the weights, so such differences are removed.
GRID = 1.5 * 2.0**22
# An answer with a larger entry is a solver's breakdown, and would overflow in the checks.
DIVERGED = 1e30

# A user-defined matrix is symmetric if its two triangles agree to this share: what printing its entries may lose.
SYMMETRY = 1e-9
# An eigenvalue of a correlation matrix, or a scaled deviation, counts as zero up to this.
SINGULAR = 1e-12
# A moment bound this many times beyond what the support allows, such as 1e20, is dropped: it would upset a solver.
FAR_BOUND = 100.0
# The box around a set of inequalities is widened by this share, which must cover the residuals of its proofs.
BOX_PADDING = 0.01
# A set that is flat in some variable gets a box this thick, against the first estimate of its scale.
THINNEST_BOX = 1e-4

# A problem whose first moment matrix has more rows is refused.
MAX_SIDE = 150
# A problem is refused if its moment matrices, one for each piece of the loss, hold more entries together.
MAX_ENTRIES = 500_000
# The most pieces that a loss may have, after those that are nowhere the largest are dropped.
MAX_PIECES = 1000
# The most polynomial inequalities that a stated support may have.
MAX_INEQUALITIES = 1000
# The most entries that their localizing matrices may hold together, over all pieces of the loss.
MAX_INEQUALITY_ENTRIES = 2_000_000
# The most constraints that a stated moment set may have.
MAX_CONSTRAINTS = 10_000
# The most entries that its semidefinite constraints may hold together.
MAX_CONSTRAINT_ENTRIES = 50_000
# Unless a maximum order is given, that of a relaxation or an extension is not raised past this many rows.
MAX_RAISED_SIDE = 36
# Unless a maximum order is given, the order is raised by at most this many steps.
EXTRA_ORDERS = 2
# The most moments for which a worst case is projected, by dense steps. With more, it is held to MOMENTS alone.
MAX_PROJECTED_MOMENTS = 500
# The largest step of a projection, as conditions squared times unknowns. One of this size takes seconds.
MAX_PROJECTION_WORK = 2e9
# The most unknowns for which atoms are polished. Each step is a dense factorisation in them.
MAX_POLISHED_UNKNOWNS = 500
# The exchange method gets one round only with more moments than the first count, and none above the second. Its
# program is dense in the moments.
MAX_EXCHANGED_MOMENTS = 250
MAX_SEARCHED_MOMENTS = 1000
# The most moments of one piece, and equations of all, for which identities are refined. Each step is dense in both.
MAX_REFINED_MOMENTS = 500
MAX_REFINED_EQUATIONS = 2500
# The products of a box's faces are left out if there would be more.
MAX_FACE_PRODUCTS = 500
# A linear term that spans more is scaled down to this, or the risk would be lost in the solver's rounding. The answer
# is still certified as efficient, and what the rest of the term could gain is about GAP times the term's own size.
MAX_LINEAR = 1e5
# The largest size of a moment or a return. Sizes are squared and multiplied, and must not overflow.
MAX_MAGNITUDE = 1e100
# The side of a moment matrix from which SCS goes first, and the largest that Clarabel gets. Clarabel's work grows with
# the sixth power of the side, and SCS's with the third.
SCS_FROM_SIDE = 37
MAX_CLARABEL_SIDE = 60
# The most unknowns for which `auto` takes QICS. Each of its steps is a dense factorisation in them.
MAX_QICS_UNKNOWNS = 4000
# Clarabel and SCS get other settings for matrices with more rows than this.
SMALL_SIDE = 16
