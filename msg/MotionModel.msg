# Torque-free motion, by its state at one time. Matrices are row-major.

# On the clock of the sensor's stamps, s.
float64 epoch

# From the target frame to the world.
geometry_msgs/Quaternion orientation

# In the target frame, rad/s.
geometry_msgs/Vector3 angular_velocity

# In the target frame, scaled to a trace of 3.
float64[9] inertia

# 11x11: the attitude about the target's axes, the angular velocity, and five numbers for the shape of the tensor.
float64[121] covariance
