"""Comparisons and Monte Carlo studies."""
