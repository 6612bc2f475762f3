"""Rolling windows, accounting, the Result and its folder, and sweeps."""
