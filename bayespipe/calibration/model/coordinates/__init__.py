"""The coordinates that the sampler moves in. They change its speed, and never the posterior."""
