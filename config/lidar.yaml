# A differential drive with one lidar, which waits for goals. docs/start.md says what to change.
# To simulate it, give it a route: --set 'start=[0, 0]' --set 'goal=[5, 0]'
/**:
  ros__parameters:
    frame: map                          # needs a localiser; odom will do for a first trial
    laps: 1                             # drive each goal, then wait; 0: shuttle to it for ever
    route: shuttle
    goal_tolerance: 0.1
    yaw_tolerance: 0.1
    enable_stamped_cmd_vel: true        # false if the base takes Twist
    # memory: ~/drmpc_memory.sqlite
    robot:
      base: diff_drive
      radius: 0.25
      max_speed: 0.5
      max_accel: 0.5
      max_turn_rate: 1.5
      tracking_margin: auto             # learned; or the largest error that you expect, m
      scans: [scan]
    cost:
      objective: time
    sim:                                # read by the simulator alone
      boxes: [2.5, 0.1, 0.8, 1.2, 0]
      walkers: 2
      lidar: rplidar_a1
      delay: 0.04
      lag: 0.06
