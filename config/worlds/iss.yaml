# Inside the International Space Station, or anywhere else in free fall.
/**:
  ros__parameters:
    world:
      # What a resting accelerometer reads, m/s^2.
      gravity: 0.0
