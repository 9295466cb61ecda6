"""Bodies of revolution, such as a plain rocket stage or a sphere, whose roll cannot be seen."""
