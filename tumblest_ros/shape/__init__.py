"""The target as a solid: its mesh, and the mass properties that its shape alone would give."""
