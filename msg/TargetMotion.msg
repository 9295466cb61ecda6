# The motion model that was chosen for the target, whichever it is. Matrices are row-major.
#
#   J w' + w x (J w + h) = 3 mu / |r|^5 r x J r - D w
#
# J has a trace of 3, so h and D are per unit of the mean principal moment.

string STORED_MOMENTUM=stored_momentum
string DAMPING=damping
string GRAVITY_GRADIENT=gravity_gradient

# Both as in the TargetInertia that is sent just after it.
std_msgs/Header header
int64 track_id

# Those of the constants above that the model has. None: it is torque-free.
string[] terms

# Why this model was taken.
string reason

# False until there is a fit, and while no model explains the latest motion. What follows counts only if it is true.
bool has_motion

# As in MotionModel.
float64 epoch
geometry_msgs/Quaternion orientation
geometry_msgs/Vector3 angular_velocity
float64[9] inertia

# Of a body of revolution, in the target frame. The roll about it is unknown. Zero for any other body.
geometry_msgs/Vector3 symmetry_axis

# h, in the target frame, rad/s.
geometry_msgs/Vector3 stored_momentum

# The xx, yy, zz, xy, xz and yz entries of D, in the target frame, 1/s.
float64[6] damping

# The Kepler orbit, by the state at orbit_epoch: from the central body's centre, in the world's axes. SI units.
float64 mu
float64 orbit_epoch
geometry_msgs/Vector3 orbit_position
geometry_msgs/Vector3 orbit_velocity

# Square: the 11 numbers of MotionModel, then the 3 of stored_momentum and the 6 of damping where they are in terms.
float64[] covariance
