"""Iterative learning MPC that bounds collision risk with Wasserstein-robust CVaR."""

__version__ = '0.3.0'
