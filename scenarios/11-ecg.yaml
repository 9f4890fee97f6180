# The paper's ATC, tuning itself, on the ECG.
#
# Only `problem` and `network` are required, and ATC is the default algorithm. Its step, its zero
# attraction and the moment to stop are worked out. It sends thousands of times tree's bytes.
name: ecg
problem: {kind: signal, sample: ecg, m: 400, basis: db4}
network: {kind: random, nodes: 10, degree: 3}
