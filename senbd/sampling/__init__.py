"""Samplers of the continuous-time process."""
