# Section V-B at a twentieth of the paper's size: the largest step at which every trial succeeds.
engine: lockstep
problem: {kind: synthetic, n: 1000, m: 200, k: 25, noise: 3e-3}
network: {kind: grown, nodes: 2, seed: 1}   # one seed, so each network extends the one before
algorithm: {xi: 5e-6}
stop: {rule: none, max_rounds: 12000}
sweep:
  trials: 3
  largest_step: {start: bound, tolerance: 0.05}
  vary:
    network.p: [2, 4]
    network.nodes: [2, 5, 10, 20, 40]
  cases:
    ATC: {}
    ATC, S = I: {algorithm.share_data: false}
    Q = 5: {algorithm.batch: 5, stop.max_rounds: 5000}
    Q = 5, S = I: {algorithm.batch: 5, algorithm.share_data: false, stop.max_rounds: 5000}
