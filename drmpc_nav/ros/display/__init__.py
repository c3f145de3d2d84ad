"""What a user sees of a running planner: the plan, markers and diagnostics."""
