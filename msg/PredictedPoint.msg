# A point fixed to the target, in the world frame.

geometry_msgs/Point position  # m
geometry_msgs/Vector3 velocity  # m/s

# Row-major, of position then velocity.
float64[36] covariance
