"""The odometry, and the pose that is tracked."""
