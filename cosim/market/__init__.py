"""Prices and settlement."""
