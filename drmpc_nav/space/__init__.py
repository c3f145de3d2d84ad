"""Limits, paths and free space."""
