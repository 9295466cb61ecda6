# A thing in view that could be the target.

# On its visible surface, in the sensor's frame. The setting registration.target takes such a point.
geometry_msgs/Point point
float64 radius  # m
bool moving
