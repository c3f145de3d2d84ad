# A robot that shuttles between two rooms of a workshop, past a pallet, a cart and a person.
/**:
  ros__parameters:
    frame: map
    dt: 0.1
    laps: 6
    route: shuttle
    map: workshop.yaml
    start: [0.8, 0.8]
    goal: [8.2, 1.0]
    goal_tolerance: 0.05
    robot: {base: diff_drive, radius: 0.2, max_speed: 0.8, max_accel: 1.0, tracking_margin: 0.08}
    cost: {objective: time}
    mpc: {horizon: 20}
    safety: {set: wasserstein, beta: 0.05, theta: auto, min_distance: 0.05}
    obstacles: [pallet, cart, person]
    pallet:
      center: [2.2, 2.0]
      shape: [-0.4, -0.3, 0.4, -0.3, 0.4, 0.3, -0.4, 0.3]
      support: [-0.3, -0.3, 0.3, 0.3]
      initial_samples: 15
      sim: {sigma: 0.06}
    cart:
      center: [6.3, 2.3]
      shape: [-0.35, 0.0, 0.0, -0.3, 0.35, 0.0, 0.0, 0.3]
      support: [-0.15, -0.15, 0.15, 0.15]
      initial_samples: 15
      sim: {distribution: uniform}
    person:
      center: [7.4, 4.0]
      radius: 0.2
      support: [-0.7, -0.3, 0.7, 0.3]
      initial_samples: 15
      sim: {distribution: mixture, sigma: 0.07, modes: [-0.35, 0.0, 0.35, 0.0], weights: [3, 1]}
