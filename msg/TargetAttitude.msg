# The target's attitude and centre of mass at one instant. Matrices are row-major.

# Names the world and target frames. When it changes, all that was learnt of the target is void.
int64 track_id

# False without an IMU or an outside chaser attitude: the world then turns with the sensor, and rates are relative to it.
bool inertial

# From the target frame to the world.
geometry_msgs/Quaternion orientation

# This sample's own noise about the target's axes, rad^2, without the world's slow drift. All zero where unknown.
float64[9] orientation_covariance

# Column i is the error of the world's attitude gathered so far from one sigma of bias on gyro axis i, rad.
float64[9] gyro_drift

# The centre of mass in the target frame, m. Zero, with zero covariance, where the input holds attitudes alone.
geometry_msgs/Point com
float64[9] com_covariance
