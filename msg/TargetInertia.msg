# What is known of the target's inertia, and the motion that follows from it. Matrices are row-major.

string TRIAXIAL=triaxial
string AXISYMMETRIC=axisymmetric
string SINGLE_AXIS=single_axis
string UNDETERMINED=undetermined

# The stamp of the last sample that the fit has seen, and the target frame.
std_msgs/Header header

# As in TargetAttitude. A track_id of zero voids the estimate before, after a reset or a change of track.
int64 track_id
bool inertial
geometry_msgs/Point com
float64[9] com_covariance

# One of the constants above.
string kind

# "low": the angular velocity circles the major axis; "high": the minor one. Empty where unknown.
string energy

# What cannot be known from this motion, and why.
string unobservable

# Whether the ratios and the axes are known.
bool has_ratios

# The major and intermediate moments over the minor. NaN where unknown.
float64 j1
float64 j2
float64[4] ratio_covariance

# From the principal frame (major, intermediate, minor) to the target frame.
geometry_msgs/Quaternion axes

# Of small turns about the principal axes, rad^2. All zero where the axes are unknown.
float64[9] axes_covariance

# False until there is a fit, and while the target is not in torque-free motion.
bool has_motion
MotionModel motion
