"""Depth cameras and range sensors: what stands above or below a lidar's plane."""
