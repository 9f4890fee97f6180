# A sweep of ATC: how many measurements does it need?
#
#   wsn-cs sweep example:sweep --out results/sweep
name: sweep
engine: lockstep   # compiled, for ideal links; use simpy to sweep over loss or faults
problem: {kind: synthetic, n: 500, m: 100, k: 20, noise: 3e-3}
network: {kind: random, nodes: 10, degree: 3}
sweep:
  trials: 10       # each with its own signal, matrix and graph
  vary:
    problem.m: [60, 80, 100, 120]
    algorithm.share_data: [true, false]
