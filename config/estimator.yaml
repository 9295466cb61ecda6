# The estimator's settings, at their defaults. A key that is commented out shows an example, not a default.
/**:
  ros__parameters:
    registration:
      # model: track each cloud against the fused surface. pairwise: align it to earlier clouds by ICP.
      # paper: match it to earlier clouds by FPFH and the robust solver alone, as Oestreich et al. do.
      method: model
      # A PLY, STL or OBJ file of the target as designed, in metres. Its frame becomes the target frame. Empty: none.
      model: ""
      # The robust solver: teaser (TEASER++), kiss (KISS-Matcher's), fgr (Open3D's), or auto: the first that is installed.
      solver: auto
      # Edge of the voxel filter, m. 0: from the target's size and the point spacing.
      voxel_size: 0.0
      # How many earlier clouds are kept for loop closures. The live graph keeps as many poses.
      max_keyframes: 60
      # How many points the fused surface may hold.
      max_model_points: 30000
      # A point of the target in the first frame, in the sensor's frame, m, where several things could be it.
      # target: [0.0, 0.0, 1.5]
      # crop:
      #   # Lower corner of a box in the sensor's frame, m. Points outside the box are dropped.
      #   min_xyz: [-1.0, -1.0, 0.3]
      #   # Upper corner, m.
      #   max_xyz: [1.0, 1.0, 3.0]
      # How long a lidar without point times takes for a cloud, s, so that the cost can be told. 0: not known.
      sweep_time: 0.0

    vision:
      # How many features are followed at once.
      max_features: 200
      # How many views are kept to refine the landmarks and to recognise the target.
      max_keyframes: 100
      # Wider images are halved until they fit, in pixels.
      max_width: 1024

    navigation:
      # How many scans stay in the live graph. Older ones are marginalised.
      window: 6
      # Standard deviation of the attitude on topics.chaser_pose, rad.
      outside_attitude_noise: 0.002
      # Standard deviation of the position on topics.chaser_pose, m.
      outside_position_noise: 0.02
      # Whether the gyro's bias, the sensor's mount and the stamps are known to be right. They are then not doubted.
      calibrated: false

    rates:
      # adaptive needs no tuning. daave is DAAVE with the MMEKF, as Almeida et al. give it.
      method: adaptive
      daave:
        # The most attitudes that the axis is fitted to.
        max_window: 200
        # Standard deviation of an attitude's whole error where the source states none, rad.
        attitude_noise: 0.002
        # Variance of the spin's rate of change, rad^2/s^4.
        process_noise: 1.0e-5
        # Makes the spin a Gauss-Markov process that decays in this time, s. 0: a random walk.
        time_constant: 0.0

    inertia:
      # likelihood fits the whole motion. polhode reports the class, axes and ratios as Setterfield et al. find them.
      method: likelihood

    torque:
      # What the torque does between changes. constant: stays. ramp: grows steadily. damping: follows the rate.
      model: constant
      # How fast the rate follows the directions (the paper's k), 1/s. 0: from the sample rate and the noise.
      gain: 0.0
      # How fast the torque follows the rate, 1/s; at most a quarter of the gain. 0: from the sample rate and the noise.
      bandwidth: 0.0
      # The target's minor moment, kg m^2, which makes the node's torque N m. 0: unknown.
      minor_inertia: 0.0

    stereo:
      # Standard deviation of an image coordinate or a disparity, pixels.
      noise: 0.5
      # Standard deviation of the optical flow, pixels/s.
      flow_noise: 2.0
      # Standard deviation of the angular acceleration in the Euler pseudo-measurement, rad/s^2.
      angular_acceleration_noise: 1.0e-4
      # Unmodelled relative acceleration, m/s^2/sqrt(Hz).
      force_noise: 1.0e-5
      # Unmodelled angular acceleration, rad/s^2/sqrt(Hz).
      torque_noise: 1.0e-6
      # The most linearisations in one update. 1 gives the plain EKF.
      iterations: 10
      # How many features the state holds.
      max_features: 30
      # camera:
      #   # Focal length of the rectified pair, pixels.
      #   focal: 800.0
      #   # The principal point, pixels.
      #   centre: [320.0, 240.0]
      #   # How far the right camera is along the left one's x axis, m.
      #   baseline: 0.3

    # orbit:
    #   # The orbit, for gravity gradient and tides; config/orbits has its other forms. From the central body's centre, m.
    #   semi_major_axis: 7170000.0
    #   # 0 for a circle.
    #   eccentricity: 0.05
    #   # At the first tracked frame, rad.
    #   true_anomaly: 0.0
    #   # From the chaser's frame to LVLH (x up, z along the orbit's normal) at the first tracked frame.
    #   attitude_xyzw: [-0.7071, 0.0, 0.0, 0.7071]
    #   # The central body's gravitational parameter, m^3/s^2. The default is the Earth's.
    #   mu: 3.986004418e+14
