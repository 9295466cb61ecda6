# Where the sensor stood on the target at one scan, with the evidence. There is one for each scan, tracked or not.

# The scan's stamp and frame.
std_msgs/Header header

# Names the target frame. When it changes, all that was learnt of the target is void.
int64 track_id

# Why the scan was not tracked. The fields below count only where this is empty.
string failure

# The sensor in the target frame.
geometry_msgs/PoseWithCovariance pose
Link[] links

# Of the visible surface, in the sensor's frame. This is not the centre of mass.
geometry_msgs/Point centroid
float64 target_radius  # m
float64 inlier_fraction
float64 residual_rms  # m
