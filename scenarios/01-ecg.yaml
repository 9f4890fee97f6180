# A heartbeat of 1,024 samples, recovered by ten nodes from 400 measurements.
#
# Only `problem` and `network` are required. The step, the zero attraction and the moment to stop
# are left to the defaults. Try: wsn-cs run example:ecg --set problem.m=300
name: ecg
problem:
  kind: signal
  sample: ecg   # for your own log: `file: log.csv` and `column: temperature`
  m: 400        # measurements, so 40 rows a node
  basis: db4    # the wavelet in which the signal is sparse
network: {kind: random, nodes: 10, degree: 3}
