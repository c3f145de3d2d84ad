"""What is known now of the robot, the floor and the obstacles."""
