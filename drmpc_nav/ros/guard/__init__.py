"""The node that stops the base when the planner cannot. It imports little, to stay small."""
