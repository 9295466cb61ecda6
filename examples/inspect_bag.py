"""A recording, inspected, stored and read back: `python examples/inspect_bag.py BAG DIR`."""

import sys

import numpy as np

import tumblest_ros

bag, folder = sys.argv[1:]
settings = tumblest_ros.Settings(registration={"max_keyframes": 40})
tumblest_ros.inspect(bag, settings).save(folder)

results = tumblest_ros.load_results(folder)
if results.doubt:
    sys.exit(f"Not to be relied on: {results.doubt}")
print(f"{results.inertia.kind}: J1 = {results.inertia.J1}, J2 = {results.inertia.J2}")
ahead = results.predict([results.smoothed["time"][-1] + 60])
print(f"In a minute: {ahead.attitudes_xyzw[0].round(4)}, to {np.degrees(ahead.sigma[0]):.2f} deg RMS")
