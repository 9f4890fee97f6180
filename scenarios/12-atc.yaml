# ATC on a small problem, with every parameter given.
#
# Each round a node sends a data pair and an estimate. Compare example:atc-local, which has the
# same seed, and so the same signal, matrix and graph.
name: atc
seed: 1
problem: {kind: synthetic, n: 1000, m: 200, k: 25, noise: 3e-3}
network: {kind: random, nodes: 10, degree: 3}
links: {delivery: unicast}   # a copy for each neighbour, which is how the paper counts
algorithm:
  name: atc
  step: 2.0   # μ; a lone node could bear 2M/(N+2) = 0.4
  xi: 5e-6    # ξ, the pull towards zero
stop: {rule: none, target_db: -40, max_rounds: 10000}
