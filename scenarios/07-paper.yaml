# The paper's full size (Section V-A): a 640 MB matrix over 20 nodes. It takes minutes.
name: paper
problem: {kind: synthetic, n: 20000, m: 4000, k: 500, noise: 3e-3}
network: {kind: random, nodes: 20, degree: 3}
algorithm: {name: atc, step: 4, xi: 5e-8, delta: 10}
stop: {rule: sparsity, max_rounds: 100000}   # the paper's rule: p_s = 20 and L_s = 0.2 N
