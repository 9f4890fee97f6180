# Section V-C at a twentieth of the paper's size: the final error against the noise.
engine: lockstep
problem: {kind: synthetic, n: 1000, m: 200, k: 25, noise: 3e-3}
network: {kind: random, nodes: 10, degree: 3}
algorithm: {xi: 5e-6}
stop: {rule: none}
sweep:
  trials: 5
  vary:
    problem.noise: [1e-3, 3e-3, 1e-2, 3e-2, 1e-1]
  cases:
    l0-LMS: {network.nodes: 1, algorithm.step: 0.3, stop.max_rounds: 37500}
    ATC: {algorithm.step: 1.5, stop.max_rounds: 7500}
    ATC-MB: {algorithm.batch: 5, algorithm.step: 4, stop.max_rounds: 2800}
