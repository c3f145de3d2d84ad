# A TurtleBot3 Burger that shuttles past a cart. docs/start.md says what to change for yours.
/**:
  ros__parameters:
    frame: odom                         # it drifts: use map, once a localiser publishes map -> odom
    dt: 0.2
    laps: 0                             # no end
    route: shuttle
    start: [0.0, 0.0]
    goal: [3.0, 0.0]
    goal_tolerance: 0.05
    workspace: [-0.5, -1.5, 3.5, 1.5]
    enable_stamped_cmd_vel: true        # as on Jazzy; false on Humble, where it takes Twist
    # memory: ~/turtlebot_memory.sqlite
    robot:
      base: diff_drive
      radius: 0.125                     # from the middle of the axle to the rear corners
      max_speed: 0.21                   # 61 rpm on wheels of 33 mm radius
      max_accel: 0.5
      max_turn_rate: 2.0
      tracking_margin: 0.08
      command_delay: 0.1
    cost:
      objective: time
    mpc:
      horizon: 20
      time_budget: 0.01
    safety:
      set: wasserstein
      beta: 0.05
      theta: auto
      confidence: 0.95
      min_distance: 0.05
      react: true
      obstacle_timeout: 2.0
    obstacles: [cart]
    cart:
      center: [1.5, 0.1]
      shape: [-0.2, -0.15, 0.2, -0.15, 0.2, 0.15, -0.2, 0.15]
      support: [-0.3, -0.3, 0.3, 0.3]
      initial_samples: 15
      sim: {sigma: 0.06}
    sim:                                # read by the simulator alone
      position_noise: 0.005
      velocity_noise: 0.01
      accel_noise: 0.02
      delay: 0.1
      lag: 0.1
      drop: 0.02
