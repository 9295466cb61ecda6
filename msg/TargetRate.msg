# The target's angular velocity, with the attitude sample that brought it up to date.

# The input's stamp, and the target frame.
std_msgs/Header header

# In the target frame, rad/s.
geometry_msgs/Vector3 angular_velocity

# Row-major. All zero where the method gives none.
float64[9] angular_velocity_covariance

TargetAttitude target
