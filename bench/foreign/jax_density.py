"""Times levy-stable-jax for bench/foreign_peers.py: IN OUT ALPHA BETA."""

import sys
import timeit

import jax
import levy_stable_jax
import numpy as np

jax.config.update("jax_enable_x64", True)
x, alpha, beta = jax.numpy.asarray(np.fromfile(sys.argv[1])), *map(float, sys.argv[3:])
# It has only S0.
x -= beta * np.tan(np.pi * alpha / 2)
logpdf = jax.jit(lambda x, alpha, beta: levy_stable_jax.logpdf(x, alpha, beta))
np.asarray(logpdf(x, alpha, beta)).tofile(sys.argv[2])
print(min(timeit.repeat(lambda: logpdf(x, alpha, beta).block_until_ready(), number=1)))
