nodes: [tumblest_inertia, tumblest_markers, tumblest_navigation, tumblest_player, tumblest_rates, tumblest_registration,
  tumblest_simulator, tumblest_stereo, tumblest_torque]
services: [tumblest/predict, tumblest/reset]
launch_arguments:
  replay.launch.py: [bag, ns, params, rate, robot, use_sim_time, world]
  robot.launch.py: [ns, params, robot, use_sim_time, world]
  sim.launch.py: [ns, params, rate, robot, scenario, use_sim_time, world]
type_hashes:
  msg/FeatureTracks: RIHS01_90f466f4c1e079aba96094723a38d236080eb03562bf8f126e8ede93e8bf05ca
  msg/Link: RIHS01_4def240fbc04cf97c81369550f508938c79884ec7b0909a47e9e163fd126c7e4
  msg/MotionModel: RIHS01_ace90c7b6f8fa73c426d9638084c1754d5d2ee8917601ef73714328849a0c3bf
  msg/NavigationState: RIHS01_3bca1179889588975c8a32b5757d6be06b29efb6600c62fc3fc4d045ef016910
  msg/PredictedPoint: RIHS01_353ccc2b90fcbff02e403d4f29a72415ca553b49e1550f453923aaf51d962ee3
  msg/PredictedState: RIHS01_929e78b36dc030ede65c48ab4cb2b1292e61f12223a0d0bcfdfad0b32beb7756
  msg/Registration: RIHS01_5144bde08861e0768e932a7b1003f39e47940f1e49b1e32a5aa08ac8aecbc272
  msg/StereoState: RIHS01_fdf59f486b2c473514f6f8a205b546536cbbd2dc49041a82b6da3714c5cd3f7e
  msg/TargetAttitude: RIHS01_e8bf2e265feefca0dfa4b51248c04144ce1e9bf35b4a3ad7726278c10e4df973
  msg/TargetInertia: RIHS01_7124f53685d674f1d522458230e2e46967d19225b098edc8ec87b85d7f1f66b6
  msg/TargetRate: RIHS01_3137d43b75c4a586de45ab5e15e34a2d279c9383ce922508d9f8dcef506a5ed8
  msg/TargetTorque: RIHS01_7f65f84d82e2857f4385d3ed8ff49af1eed5cf519cd23def16f1a80cdd7eda56
  srv/Predict: RIHS01_cd7b55b48d425ece900003abf3749051c1e630659fbd20b6aa298a9d7ad5d6d1
