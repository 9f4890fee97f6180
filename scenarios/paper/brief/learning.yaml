# Section V-A at the paper's size, with few trials: learning curves of five algorithms.
engine: lockstep
lockstep: {precision: float32}
problem: {kind: synthetic, n: 20000, m: 4000, k: 500, noise: 3e-3}
network: {kind: random, nodes: 20, degree: 3}
algorithm: {xi: 5e-8}
stop: {rule: none}
sweep:
  trials: 2
  cases:
    l0-LMS: {network.nodes: 1, algorithm.step: 0.4, stop.max_rounds: 450000}
    ATC: {algorithm.step: 4, stop.max_rounds: 45000}
    CTA: {algorithm.name: cta, algorithm.step: 4, stop.max_rounds: 45000}
    ATC-MB: {algorithm.batch: 5, algorithm.step: 16, stop.max_rounds: 11250}
    CTA-MB: {algorithm.name: cta, algorithm.batch: 5, algorithm.step: 16, stop.max_rounds: 11250}
