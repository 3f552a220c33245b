"""Time, series and weather."""
