"""Whole laps, found between and during laps: the paper's Algorithm 1."""
