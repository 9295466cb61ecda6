# A time in which a point's normal lies in a cone. Sigmas are the RMS of the whole error. What is unknown is NaN.

builtin_interfaces/Time start
builtin_interfaces/Time end

# When the normal is nearest to the cone's axis. All that follows is for this moment.
builtin_interfaces/Time best
float64 best_sigma  # s

# Between the normal and the cone's axis, rad.
float64 angle
float64 normal_sigma

# That the normal really lies in the cone.
float64 probability

# In the world frame.
geometry_msgs/Point position  # m
float64 position_sigma
geometry_msgs/Vector3 velocity  # m/s
float64 speed
float64 speed_sigma
