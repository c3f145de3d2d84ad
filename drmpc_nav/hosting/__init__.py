"""What any program needs around a Planner: its files, and messages turned into calls."""
