"""One tick of the MPC: the paper's Algorithm 2."""
