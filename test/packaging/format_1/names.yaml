python: [Inertia, InputError, Prediction, Rates, estimate_inertia, estimate_rates]
commands:
  campaign: [--dispersion, --out, --params, --runs, --scheduler, --seed, --workers]
  demo: [--method, --out, --params]
  inertia: [--columns, --decimal, --from, --method, --out, --params, --rate-unit, --time-unit, --to]
  inspect: [--imu, --left, --mcap, --method, --out, --params, --points, --right, --tracks, --tum]
  live: [--namespace, --params, --robot, --use-sim-time, --world]
  massprops: [--density]
  play: [--namespace, --no-wait, --rate, --wait]
  predict: [--point, --time]
  rates: [--columns, --decimal, --method, --out, --params, --time-unit]
  reproduce: [--method]
  sim: [--out, --params, --seed]
  stereo: [--baseline, --centre, --columns, --decimal, --focal, --noise, --out, --params, --time-unit]
  torque: [--columns, --decimal, --inertia, --model, --off-diagonal, --out, --params, --time-unit]
settings: [imu.accel_bias, imu.accel_bias_walk, imu.accel_noise, imu.accel_unit, imu.gyro_bias, imu.gyro_bias_walk, imu.gyro_noise,
  imu.gyro_unit, imu.use, imu.wait, inertia.method, mounts.chaser_frame, navigation.outside_attitude_noise, navigation.outside_position_noise,
  navigation.window, rates.daave.attitude_noise, rates.daave.max_window, rates.daave.process_noise, rates.daave.time_constant,
  rates.method, registration.max_keyframes, registration.max_model_points, registration.method, registration.solver, registration.voxel_size,
  stereo.angular_acceleration_noise, stereo.flow_noise, stereo.force_noise, stereo.iterations, stereo.max_features, stereo.noise,
  stereo.torque_noise, topics.camera_info, topics.chaser_pose, topics.feature_tracks, topics.imu, topics.left, topics.left_info,
  topics.points, topics.right, topics.right_info, topics.target_attitude, topics.target_imu, torque.bandwidth, torque.gain,
  torque.minor_inertia, torque.model, vision.max_features, vision.max_keyframes, vision.max_width, world.gravity]
topics: [/diagnostics, hw/depth_haz/points, hw/imu, tumblest/chaser/odometry, tumblest/navigation, tumblest/predict, tumblest/registration,
  tumblest/reset, tumblest/reset_event, tumblest/stereo/state, tumblest/stereo/tracks, tumblest/target/inertia, tumblest/target/markers,
  tumblest/target/model, tumblest/target/odometry, tumblest/target/rate, tumblest/target/torque]
interfaces: {msg/FeatureTracks.msg: f854f2d8a5ddb443, msg/Link.msg: 6397cf12a37ea197, msg/MotionModel.msg: 6deb603f9b4d4b49,
  msg/NavigationState.msg: f31a053c2d670d06, msg/PredictedPoint.msg: 2da2f01dba65ffdc, msg/PredictedState.msg: d8e0bf75179ec1f3,
  msg/Registration.msg: a287d6ba660270a3, msg/StereoState.msg: a6ce2142cea041f6, msg/TargetAttitude.msg: c548726cebd82e84,
  msg/TargetInertia.msg: 353fa3edfbb95e9c, msg/TargetRate.msg: 3d7b9fd4a1e04fb4, msg/TargetTorque.msg: eeb6f18f7b6a4225,
  srv/Predict.srv: b9f2653b4123d7f4}
