# Section V-B at the paper's size: with ξ = 0, the largest step that does not diverge on T_2.
engine: lockstep
lockstep: {precision: float32}
problem: {kind: synthetic, n: 20000, m: 4000, k: 500, noise: 3e-3}
network: {kind: grown, nodes: 2, seed: 1}   # one seed, so each network extends the one before
algorithm: {xi: 0}
stop: {rule: none}
sweep:
  trials: 1
  # A step passes if the error ends below where it began, after about 100 passes over the rows.
  success_db: 0
  largest_step: {start: bound, tolerance: 0.02, step_rounds: 160000}
  vary:
    network.nodes: [2, 5, 10, 20, 40]
