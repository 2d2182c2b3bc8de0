"""Static copulas of default times."""
