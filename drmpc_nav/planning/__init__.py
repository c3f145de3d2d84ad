"""The model, the sampled safe set, the tick, the route search and the Planner."""
