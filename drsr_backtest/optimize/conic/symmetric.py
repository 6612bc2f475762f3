"""Eigenvalues of small symmetric matrices. NumPy's wrappers cost more than the work, several times a period."""

from scipy.linalg import lapack

from drsr_backtest.arrays import Floats
from drsr_backtest.errors import SolveError


def _dsyevd(matrix: Floats, vectors: int) -> tuple[Floats, Floats]:
    values, basis, failed = lapack.dsyevd(matrix, vectors)
    if failed:
        raise SolveError("An eigenvalue computation did not converge.")
    return values, basis


def eigen(matrix: Floats) -> tuple[Floats, Floats]:
    """Return the eigenvalues in rising order, and their vectors as columns."""
    return _dsyevd(matrix, 1)


def least_eigenvalue(matrix: Floats) -> float:
    """Return the smallest eigenvalue of a symmetric matrix."""
    return float(_dsyevd(matrix, 0)[0][0])
