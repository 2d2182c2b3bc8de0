"""Contracts: they read the loss law and know no model."""
