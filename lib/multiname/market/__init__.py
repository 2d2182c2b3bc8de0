"""Curves, conventions, single-name CDS and the portfolio."""
