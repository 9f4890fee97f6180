# ATC with S = I: half the bytes a round, but more rounds.
#
# Both this and example:atc stop at -40 dB, so their reports give the cost of the same error.
name: atc-local
seed: 1
problem: {kind: synthetic, n: 1000, m: 200, k: 25, noise: 3e-3}
network: {kind: random, nodes: 10, degree: 3}
links: {delivery: unicast}
algorithm:
  name: atc
  share_data: false   # S = I
  step: 1.5
  xi: 5e-6
stop: {rule: none, target_db: -40, max_rounds: 10000}
