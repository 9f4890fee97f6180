# Section V-A at a twentieth of the paper's size: learning curves of five algorithms.
engine: lockstep
problem: {kind: synthetic, n: 1000, m: 200, k: 25, noise: 3e-3}
network: {kind: random, nodes: 10, degree: 3}
algorithm: {xi: 5e-6}
stop: {rule: none}
sweep:
  trials: 20
  cases:
    l0-LMS: {network.nodes: 1, algorithm.step: 0.3, stop.max_rounds: 25000}
    ATC: {algorithm.step: 1.5, stop.max_rounds: 5000}
    CTA: {algorithm.name: cta, algorithm.step: 1.5, stop.max_rounds: 5000}
    ATC-MB: {algorithm.batch: 5, algorithm.step: 4, stop.max_rounds: 1875}
    CTA-MB: {algorithm.name: cta, algorithm.batch: 5, algorithm.step: 4, stop.max_rounds: 1875}
