"""The models and the trust region that the built-in searches share."""
