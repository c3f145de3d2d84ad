"""Public planners, set up to drive the same simulated base from the same inputs as ours."""
