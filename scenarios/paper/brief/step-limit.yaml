# Section V-B at the paper's size, with few points: the largest step that recovers the signal.
engine: lockstep
lockstep: {precision: float32}
problem: {kind: synthetic, n: 20000, m: 4000, k: 500, noise: 3e-3}
network: {kind: grown, nodes: 2, seed: 1}   # one seed, so each network extends the one before
algorithm: {xi: 5e-8}
stop: {rule: none}
sweep:
  trials: 1
  largest_step: {start: bound, tolerance: 0.05, step_rounds: 170000}
  vary:
    network.nodes: [2, 10, 40]
  cases:   # on T_2, unless they say otherwise
    ATC: {}
    ATC, T_4: {network.p: 4}
    ATC, S = I: {algorithm.share_data: false}
    Q = 5: {algorithm.batch: 5}
    Q = 5, T_4: {algorithm.batch: 5, network.p: 4}
    Q = 5, S = I: {algorithm.batch: 5, algorithm.share_data: false}
    Q = 10: {algorithm.batch: 10}
    Q = 10, S = I: {algorithm.batch: 10, algorithm.share_data: false}
