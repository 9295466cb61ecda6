# The sensor's motion around the target since an earlier scan: odometry, or a loop closure.

builtin_interfaces/Time earlier_stamp

# The sensor now, in the sensor's frame at the earlier scan.
geometry_msgs/PoseWithCovariance pose
