"""Read the small tables that give a value or a sector for each asset."""
