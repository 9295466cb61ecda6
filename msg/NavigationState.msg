# Chaser and target at one tracked scan.

# The scan's stamp, and the world frame, whose origin is the target's centre of mass.
std_msgs/Header header

string chaser_frame_id
geometry_msgs/PoseWithCovariance chaser_pose

# In the world frame, m/s.
geometry_msgs/Vector3 chaser_velocity
float64[9] chaser_velocity_covariance

# In the chaser's frame, rad/s.
geometry_msgs/Vector3 chaser_angular_velocity

TargetAttitude target
