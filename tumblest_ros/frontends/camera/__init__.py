"""The camera front end: from stereo or single images to the sensor's pose on the target."""
