# lean: the problem and network of example:atc, for thousands of times fewer bytes.
#
# It has no parameters to give. To see it beside the others: wsn-cs compare example:lean
name: lean
problem: {kind: synthetic, n: 1000, m: 200, k: 25, noise: 3e-3}
network: {kind: random, nodes: 10, degree: 3}
algorithm: {name: lean}
