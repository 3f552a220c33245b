"""Fits an error model to a record of actual values and their forecasts."""
