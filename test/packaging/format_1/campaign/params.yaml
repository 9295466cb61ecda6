topics: {points: '', camera_info: '', left: '', right: '', left_info: '', 
    right_info: '', imu: '', chaser_pose: '', target_attitude: '', target_imu: '',
  feature_tracks: ''}
mounts: {chaser_frame: ''}
imu: {use: auto, wait: 2.0, gyro_unit: rad/s, accel_unit: m/s^2, gyro_noise: 
    7e-05, accel_noise: 0.0004, gyro_bias: 5e-05, accel_bias: 0.01, 
    gyro_bias_walk: 1e-07, accel_bias_walk: 2e-06}
world: {gravity: 0.0}
registration: {method: model, solver: auto, voxel_size: 0.0, max_keyframes: 60, 
    max_model_points: 30000}
vision: {max_features: 200, max_keyframes: 100, max_width: 1024}
navigation: {window: 6, outside_attitude_noise: 0.002, outside_position_noise: 
    0.02}
rates:
  method: adaptive
  daave: {max_window: 200, attitude_noise: 0.002, process_noise: 1e-05, 
      time_constant: 0.0}
inertia: {method: likelihood}
torque: {model: constant, gain: 0.0, bandwidth: 0.0, minor_inertia: 0.0}
stereo: {noise: 0.5, flow_noise: 2.0, angular_acceleration_noise: 0.0001, 
    force_noise: 1e-05, torque_noise: 1e-06, iterations: 10, max_features: 30}
