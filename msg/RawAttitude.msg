# The parts of the target's attitude as the sensors gave them, from which they are calibrated. It is sent just before
# the NavigationState of the same stamp, where the world is inertial.

std_msgs/Header header

# The chaser's attitude by the uncorrected gyro, or by an outside source.
geometry_msgs/Quaternion gyro_orientation

# That attitude's matrix integrated over time, row-major, s. Zero with an outside source.
float64[9] gyro_integral

# In the chaser's frame, rad/s.
geometry_msgs/Vector3 chaser_angular_velocity

# From the target frame to the chaser's, by the stated mount.
geometry_msgs/Quaternion relative_orientation

# The chaser's attitude in the NavigationState, and what that was corrected by.
geometry_msgs/Quaternion chaser_orientation
Calibration applied
