"""Maximum-likelihood fits to counts and to event times."""
