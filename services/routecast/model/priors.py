"""The priors that the Gibbs sampler and the particle learner share.

log alpha ~ Normal(log 10, 4^2),  gamma ~ Uniform(0, 1),  lambda_j ~ Gam(1, 1 / its prior mean)
"""

import math

LOG_ALPHA_MEAN = math.log(10.0)
LOG_ALPHA_SD = 4.0
RATE_SHAPE = 1.0
