# NASA's Astrobee: the HazCam depth camera and the IMU. A key that is commented out shows an example, not a default.
/**:
  ros__parameters:
    # Names are relative, so the robot's namespace moves them.
    topics:
      # PointCloud2; or depth images, where camera_info is set.
      points: hw/depth_haz/points
      # CameraInfo of the depth images. Empty: `points` holds clouds.
      camera_info: ""
      # Image or CompressedImage, in place of the clouds: a single camera, or the left one of a stereo pair.
      left: ""
      # The right camera of a stereo pair.
      right: ""
      # CameraInfo of `left`. Empty: the camera_info beside its images.
      left_info: ""
      # CameraInfo of `right`. Empty: the camera_info beside its images.
      right_info: ""
      # Imu.
      imu: hw/imu
      # Imu of an accelerometer that is published apart from the gyro. Empty: `imu` has both.
      accel: ""
      # The chaser's pose from a localiser or a star tracker. Empty: none is used.
      chaser_pose: ""
      # The target's attitude from another system, in place of the clouds.
      target_attitude: ""
      # An Imu on the target itself, in place of the clouds.
      target_imu: ""
      # FeatureTracks of a stereo pair, for the stereo filter, in place of the clouds.
      feature_tracks: ""
      # Which inputs are timed by their arrival, because their stamps are unusable: none, imu or all.
      receipt_time: none

    depth:
      # Metres in one count of a depth image. 0: a millimetre for integers, and a metre for floats.
      unit: 0.0
      # Whether it holds distance along the ray, and not depth along the optical axis.
      radial: false

    # Astrobee publishes its calibrated mounts on /tf_static. A mount given here takes the place of that one.
    mounts:
      # The body frame. Empty: the one that the sensor hangs from in tf.
      chaser_frame: ""
      # sensor:
      #   # The depth camera's position in the body frame, m.
      #   xyz: [0.13, 0.04, -0.08]
      #   # Its rotation, from the optical frame to the body frame.
      #   xyzw: [-0.5, 0.5, -0.5, 0.5]
      # Astrobee's samples name a frame that /tf_static lacks. The mount below holds for that frame alone. Empty: for any.
      imu_frame: epson_imu
      imu:
        # The IMU's position in the body frame, m, as NASA gives it for Bumble.
        xyz: [0.0386, 0.0247, -0.01016]
        # Its rotation, from the IMU's frame to the body frame.
        xyzw: [0.0, 0.0, 0.7071, 0.7071]

    imu:
      # true: refuse to work without it. false: ignore it. auto: use it if it is heard.
      use: auto
      # How long a cloud waits for the IMU samples around it, s.
      wait: 2.0
      # What the driver puts in angular_velocity: rad/s or deg/s.
      gyro_unit: rad/s
      # What the driver puts in linear_acceleration: m/s^2 or g.
      accel_unit: m/s^2
      # A known bias, which is taken off every reading: rad/s, in the IMU's frame.
      gyro_offset: [0.0, 0.0, 0.0]
      # How much later the stamps of the IMU and of topics.chaser_pose are than the sensor's for one instant, s.
      delay: 0.0
      # White noise, rad/s/sqrt(Hz).
      gyro_noise: 7.0e-5
      # White noise, m/s^2/sqrt(Hz).
      accel_noise: 4.0e-4
      # Standard deviation of the bias at start, rad/s.
      gyro_bias: 5.0e-5
      # Standard deviation of the bias at start, m/s^2.
      accel_bias: 1.0e-2
      # Random walk of the bias, rad/s/sqrt(s).
      gyro_bias_walk: 1.0e-7
      # Random walk of the bias, m/s^2/sqrt(s).
      accel_bias_walk: 2.0e-6
