"""The conic programs, their solvers and their certificates. Arrays only, no pandas."""
