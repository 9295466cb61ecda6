# tumblest campaign astrobee --dispersion examples/target_kinds.yaml --runs 100 --out kinds
kinds: [rigid, wheel, damping, gravity_gradient, revolution, known_shape]
# A sound depth camera.
sensors: [tof]
flaws: 0.0
