"""Numerical tools that know nothing of credit."""
