"""The search over poses, for ways that need turns on the spot, reversing or a car's lock."""
