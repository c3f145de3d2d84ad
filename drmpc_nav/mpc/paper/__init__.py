"""The tick of the paper's exact robot: a QP, with branching over the sides of keep-outs."""
