"""Rate and torque from two measured directions (Magnis and Petit)."""
