"""Stock files of CRSP, in its legacy (SIZ) and current (CIZ) layout: one row for each PERMNO and date."""
