"""A skid-steer Jackal on its own odometry, through the BARN worlds, in Gazebo."""

from benchmark.gazebo.sets import run

__all__ = ['run']
