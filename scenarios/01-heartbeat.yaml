# Start here: ten motes recover an ECG with tree.
#
# Try: wsn-cs run example:heartbeat --set problem.m=300
# To set the paper's algorithm beside it: wsn-cs compare example:heartbeat --variants tree,atc
name: heartbeat
problem:
  kind: signal
  sample: ecg   # 1,024 samples. For your own log: `file: log.csv` and `column: temperature`
  m: 400        # measurements, so 40 rows a node
  basis: db4    # the wavelet in which the signal is sparse
network: {kind: random, nodes: 10, degree: 3}
node: {mote: nrf52840, precision: float32}   # whose memory, speed and currents are counted
algorithm: {name: tree}                      # it has no parameters to give
