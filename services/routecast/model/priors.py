"""The priors that the Gibbs sampler and the particle learner share.

log alpha ~ Normal(log 10, 4^2),  gamma ~ Uniform(0, 1)
"""

import math

LOG_ALPHA_MEAN = math.log(10.0)
LOG_ALPHA_SD = 4.0
