# The target at one requested time. Matrices are row-major.

builtin_interfaces/Time stamp

# From the target frame to the world.
geometry_msgs/Quaternion orientation

# About the target's axes, rad^2.
float64[9] orientation_covariance

# RMS of the total angle error, rad.
float64 sigma

# In the target frame, rad/s.
geometry_msgs/Vector3 angular_velocity
float64[9] angular_velocity_covariance

# One for each requested point, in the order of the request.
PredictedPoint[] points
