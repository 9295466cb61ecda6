rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 1699999280500000000
  files:
  - duration:
      nanoseconds: 1699999280500000000
    message_count: 21
    path: bag.mcap
    starting_time:
      nanoseconds_since_epoch: 1118500000000
  message_count: 21
  relative_file_paths:
  - bag.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 1118500000000
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 3
    topic_metadata:
      name: /tumblest/registration
      offered_qos_profiles: ''
      serialization_format: cdr
      type: tumblest_ros/msg/Registration
      type_description_hash: 
        RIHS01_5144bde08861e0768e932a7b1003f39e47940f1e49b1e32a5aa08ac8aecbc272
  - message_count: 3
    topic_metadata:
      name: /tumblest/navigation
      offered_qos_profiles: ''
      serialization_format: cdr
      type: tumblest_ros/msg/NavigationState
      type_description_hash: 
        RIHS01_3bca1179889588975c8a32b5757d6be06b29efb6600c62fc3fc4d045ef016910
  - message_count: 3
    topic_metadata:
      name: /tumblest/target/rate
      offered_qos_profiles: ''
      serialization_format: cdr
      type: tumblest_ros/msg/TargetRate
      type_description_hash: 
        RIHS01_3137d43b75c4a586de45ab5e15e34a2d279c9383ce922508d9f8dcef506a5ed8
  - message_count: 1
    topic_metadata:
      name: /tumblest/target/inertia
      offered_qos_profiles: ''
      serialization_format: cdr
      type: tumblest_ros/msg/TargetInertia
      type_description_hash: 
        RIHS01_7124f53685d674f1d522458230e2e46967d19225b098edc8ec87b85d7f1f66b6
  - message_count: 3
    topic_metadata:
      name: /tumblest/target/torque
      offered_qos_profiles: ''
      serialization_format: cdr
      type: tumblest_ros/msg/TargetTorque
      type_description_hash: 
        RIHS01_7f65f84d82e2857f4385d3ed8ff49af1eed5cf519cd23def16f1a80cdd7eda56
  - message_count: 2
    topic_metadata:
      name: /predicted
      offered_qos_profiles: ''
      serialization_format: cdr
      type: tumblest_ros/msg/PredictedState
      type_description_hash: 
        RIHS01_929e78b36dc030ede65c48ab4cb2b1292e61f12223a0d0bcfdfad0b32beb7756
  - message_count: 3
    topic_metadata:
      name: /tumblest/stereo/state
      offered_qos_profiles: ''
      serialization_format: cdr
      type: tumblest_ros/msg/StereoState
      type_description_hash: 
        RIHS01_fdf59f486b2c473514f6f8a205b546536cbbd2dc49041a82b6da3714c5cd3f7e
  - message_count: 3
    topic_metadata:
      name: /tumblest/stereo/tracks
      offered_qos_profiles: ''
      serialization_format: cdr
      type: tumblest_ros/msg/FeatureTracks
      type_description_hash: 
        RIHS01_90f466f4c1e079aba96094723a38d236080eb03562bf8f126e8ede93e8bf05ca
  version: 8
