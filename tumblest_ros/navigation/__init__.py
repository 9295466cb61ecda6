"""Navigation: from registrations and the IMU to the states of chaser and target."""
