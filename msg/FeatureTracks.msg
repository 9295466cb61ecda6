# The features on the target that one rectified stereo pair shows, in pixels. u runs right and v down.

# The images' stamp, and the left camera's optical frame.
std_msgs/Header header

# A feature keeps its id for as long as it is followed.
int64[] ids

# ul, vl, ur, vr of each feature in turn.
float64[] positions

# Their rates of change in the same order, per second. Empty where not measured; NaN for one feature.
float64[] flows

# ul - ur of each feature, where it is measured apart from the positions. Otherwise empty.
float64[] disparities

# The target's inertial angular acceleration in the camera frame, rad/s^2: three values, or none.
float64[] angular_acceleration
