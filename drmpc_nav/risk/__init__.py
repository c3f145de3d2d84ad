"""From observed positions to a convex keep-out."""
