"""One lidar: what is found out about it, and how its scans are straightened and aligned."""
