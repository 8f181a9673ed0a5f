"""The parts of a model. Each owns its bounds, its free parameters, their derivatives and its term of a model string."""
