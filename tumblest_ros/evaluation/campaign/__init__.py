"""Monte Carlo campaigns over dispersed simulations."""
