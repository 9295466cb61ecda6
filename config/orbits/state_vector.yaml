# An orbit by a state vector in any inertial frame, here a made-up one. Copy it into your own settings.
/**:
  ros__parameters:
    orbit:
      # From the central body's centre, m.
      position: [7150000.0, 0.0, 0.0]
      # m/s.
      velocity: [0.0, -1065.0, 7390.0]
      # Their time on the clock of the stamps, s. Leave it out if they are of the first tracked frame.
      epoch: 1700000000.0
      # From the chaser's frame to the frame of these vectors at the first tracked frame.
      attitude_xyzw: [0.0, 0.0, 0.0, 1.0]
