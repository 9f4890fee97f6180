# lean, which needs no tree, on example:atc's problem.
#
# It has no parameters to give, and sends thousands of times fewer bytes than ATC.
# To see it beside the others: wsn-cs compare example:lean
name: lean
problem: {kind: synthetic, n: 1000, m: 200, k: 25, noise: 3e-3}
network: {kind: random, nodes: 10, degree: 3}
algorithm: {name: lean}
