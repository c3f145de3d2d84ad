"""A simulated robot and obstacles, and laps with no ROS."""
