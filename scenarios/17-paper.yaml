# The paper's full size: 640 MB of rows. It takes minutes.
#
# The problem is that of its Section V-A.
name: paper
problem: {kind: synthetic, n: 20000, m: 4000, k: 500, noise: 3e-3}
network: {kind: random, nodes: 20, degree: 3}
algorithm: {name: atc, step: 4, xi: 5e-8, delta: 10}
stop: {rule: sparsity, max_rounds: 100000}   # the paper's rule: p_s = 20 and L_s = 0.2 N
