# The torque on the target, from the part of its motion that Euler's equations do not explain.

# The input's stamp, and the target frame.
std_msgs/Header header

# As in TargetAttitude.
int64 track_id
bool inertial

# True: the torque is in N m. False: it is per unit of the minor moment of inertia, 1/s^2.
bool scaled

# In the target frame.
geometry_msgs/Vector3 torque

# On each axis, from the attitudes' noise and the doubt in the inertia. It leaves out the lag behind a changing torque.
geometry_msgs/Vector3 torque_sigma

# The observer's own estimate, in the target frame, rad/s.
geometry_msgs/Vector3 angular_velocity

# False while the observer still converges, after a start or a long gap.
bool settled
