"""Prices, implied parameters and measures of dependence."""
