# Section V-C at the paper's size, with few points: the final error against the noise.
# Much noise takes twice as many rounds to settle.
engine: lockstep
lockstep: {precision: float32}
problem: {kind: synthetic, n: 20000, m: 4000, k: 500, noise: 3e-3}
network: {kind: random, nodes: 20, degree: 3}
algorithm: {xi: 5e-8}
stop: {rule: none}
sweep:
  trials: 1
  vary:
    problem.noise: [1e-3, 3e-2, 1e-1]
  cases:
    l0-LMS: {network.nodes: 1, algorithm.step: 0.4, stop.max_rounds: 1000000}
    ATC: {algorithm.step: 4, stop.max_rounds: 100000}
    ATC-MB: {algorithm.batch: 5, algorithm.step: 16, stop.max_rounds: 25000}
