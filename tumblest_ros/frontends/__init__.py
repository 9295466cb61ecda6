"""From a sensor's frames to its pose on the target."""
