# An orbit by a two-line element set, here a made-up one. Copy it into your own settings.
/**:
  ros__parameters:
    orbit:
      # The two lines, with all their spaces.
      tle:
        - "1 99999U 23999A   23318.92592593  .00000000  00000-0  10000-4 0  9993"
        - "2 99999  98.2000  30.0000 0010000  90.0000  45.0000 14.40000000    18"
      # Added to a stamp, it gives the Unix time, s.
      clock_offset: 0.0
      # From the chaser's frame to TEME at the first tracked frame.
      attitude_xyzw: [0.0, 0.0, 0.0, 1.0]
