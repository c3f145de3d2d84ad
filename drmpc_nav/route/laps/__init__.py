"""Whole laps that are driven nose first: from the graph's ways, by convex steps."""
