# The target as the stereo filter sees it from the left camera. Matrices are row-major.

# The input's stamp and frame.
std_msgs/Header header

# Names the target frame. It changes when the filter starts again.
int64 track_id

# Of the centre of mass in the camera frame, m, and its rate of change there, m/s.
geometry_msgs/Point position
geometry_msgs/Vector3 velocity

# From the target frame to the camera frame.
geometry_msgs/Quaternion orientation

# Inertial, in the target frame, rad/s.
geometry_msgs/Vector3 angular_velocity

# Of the position, the velocity, small turns about the target's axes, and the angular velocity.
float64[144] covariance

# The major and intermediate moments over the minor. NaN until the motion shows them.
float64 j1
float64 j2
float64[4] ratio_covariance

# From the principal frame (major, intermediate, minor) to the target frame. It counts only with the ratios.
geometry_msgs/Quaternion axes

# How many features this frame's update used.
uint32 features
