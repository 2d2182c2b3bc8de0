"""Least squares on the unit cube, for residuals that are costly, a little rough, or refused."""
