# A testbed on the ground, such as an air-bearing table.
/**:
  ros__parameters:
    world:
      # What a resting accelerometer reads, m/s^2.
      gravity: 9.81
