# Section V-B at a twentieth of the paper's size: with ξ = 0, the largest step that does not diverge on T_2.
# One trial, as Proposition 1 is about one matrix.
engine: lockstep
problem: {kind: synthetic, n: 1000, m: 200, k: 25, noise: 3e-3}
network: {kind: grown, nodes: 2, seed: 1}   # one seed, so each network extends the one before
algorithm: {xi: 0}
stop: {rule: none, max_rounds: 8000}
sweep:
  trials: 1
  largest_step: {start: bound, passes: stable, tolerance: 0.02}
  vary:
    network.nodes: [2, 5, 10, 20, 40]
