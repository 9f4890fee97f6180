# Section V-B at the paper's size: the largest step at which every trial succeeds.
engine: lockstep
problem: {kind: synthetic, n: 20000, m: 4000, k: 500, noise: 3e-3}
network: {kind: grown, nodes: 2, seed: 1}   # one seed, so each network extends the one before
algorithm: {xi: 5e-8}
stop: {rule: none, max_rounds: 200000}
sweep:
  trials: 200
  largest_step: {start: bound, tolerance: 0.05}
  vary:
    network.p: [2, 4]
    network.nodes: [2, 5, 10, 15, 20, 25, 30, 35, 40]
  cases:
    ATC: {}
    ATC, S = I: {algorithm.share_data: false}
    Q = 5: {algorithm.batch: 5}
    Q = 5, S = I: {algorithm.batch: 5, algorithm.share_data: false}
    Q = 10: {algorithm.batch: 10}
    Q = 10, S = I: {algorithm.batch: 10, algorithm.share_data: false}
