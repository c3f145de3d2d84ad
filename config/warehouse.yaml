# A robot with a lidar shuttles across a warehouse. Its map shows the middle aisle open, but a new
# rack closes it. Pallets move between laps and people walk about; the planner is told of none.
/**:
  ros__parameters:
    frame: map
    dt: 0.12
    laps: 4
    route: shuttle
    map: warehouse_map.yaml
    start: [1.3, 4.5]
    goal: [14.7, 4.5]
    goal_tolerance: 0.1
    robot:
      base: diff_drive
      footprint: [-0.3, -0.22, 0.3, -0.22, 0.3, 0.22, -0.3, 0.22]
      max_speed: 1.2
      max_accel: 1.0
      tracking_margin: auto
      scans: [scan]
    cost: {objective: time}
    sim:
      world: warehouse_world.yaml
      pallets: [4.0, 0.1, 12.0, 1.2, 4.0, 7.8, 12.0, 8.9, 5.0, 6.3, 11.0, 7.2]
      walkers: 3
      lidar: ld06
      scan_range: 6.0
      delay: 0.04
      lag: 0.06
