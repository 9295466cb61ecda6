"""Registration: from a point cloud to the sensor's pose on the target."""
