# Section V-C at the paper's size: the final error against ξ, with rounds enough for the least.
engine: lockstep
problem: {kind: synthetic, n: 20000, m: 4000, k: 500, noise: 3e-3}
network: {kind: random, nodes: 20, degree: 3}
algorithm: {xi: 5e-8}
stop: {rule: none}
sweep:
  trials: 200
  vary:
    algorithm.xi: [1e-8, 2e-8, 5e-8, 1e-7, 2e-7, 5e-7]
  cases:
    l0-LMS: {network.nodes: 1, algorithm.step: 0.4, stop.max_rounds: 2250000}
    ATC: {algorithm.step: 4, stop.max_rounds: 225000}
    ATC-MB: {algorithm.batch: 5, algorithm.step: 16, stop.max_rounds: 56250}
