# Section V-C at a twentieth of the paper's size: the final error against ξ, with rounds enough for the least.
engine: lockstep
problem: {kind: synthetic, n: 1000, m: 200, k: 25, noise: 3e-3}
network: {kind: random, nodes: 10, degree: 3}
algorithm: {xi: 5e-6}
stop: {rule: none}
sweep:
  trials: 5
  vary:
    algorithm.xi: [1e-6, 2e-6, 5e-6, 1e-5, 2e-5, 5e-5]
  cases:
    l0-LMS: {network.nodes: 1, algorithm.step: 0.3, stop.max_rounds: 125000}
    ATC: {algorithm.step: 1.5, stop.max_rounds: 25000}
    ATC-MB: {algorithm.batch: 5, algorithm.step: 4, stop.max_rounds: 9400}
