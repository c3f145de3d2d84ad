"""What moves in a lidar's scans."""
