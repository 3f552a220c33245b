"""Forecast error."""
