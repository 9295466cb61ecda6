"""The simulator. The estimator never imports it."""
