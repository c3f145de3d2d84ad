"""The same recorded ticks of paper.yaml through our planner, GEKKO, SCIP and IPOPT."""

from benchmark.peers.comparison import run

__all__ = ['run']
