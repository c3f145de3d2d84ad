"""Movers' tracks, their forecasts, and the errors of those."""
