# A sweep: which sparsities do M measurements recover?
#
#   wsn-cs sweep example:phase --out results/phase
name: phase
problem: {kind: synthetic, n: 200, m: 100, k: 20}
network: {kind: ring, nodes: 4}
sweep:
  trials: 10
  vary:   # two numbers give a map, with a panel for each algorithm
    algorithm.name: [tree, collect]
    problem.m: [20, 40, 60, 80, 100, 120, 140]
    problem.k: [5, 15, 25, 35, 45, 55, 65, 75]
