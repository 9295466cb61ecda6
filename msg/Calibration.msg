# What the target's motion shows to be wrong with the chaser's own sensors, beyond the settings. Axes are the chaser's.

std_msgs/Header header

# What the gyro reads too much, rad/s.
geometry_msgs/Vector3 gyro_bias

# The rotation vector that turns the sensor from its stated mount to its true one, rad.
geometry_msgs/Vector3 mount_rotation

# How much later the IMU's stamps are than the sensor's for one instant, s.
float64 delay

# Of the seven numbers above, row-major.
float64[49] covariance

# The covariance of registration's attitude error beyond what it states, about the target's axes, rad^2, row-major.
float64[9] view_error
