format: 1
name: s
seed: 1
engine: udp
problem:
  kind: synthetic
  partition: even
  m: 24
  noise: 0.001
  ensemble: gaussian
  seeded_rows: false
  n: 40
  k: 3
network:
  kind: line
  nodes: 3
links:
  latency: 0.002
  jitter: 0.0
  loss: 0.0
  delivery: broadcast
  timeout: 0.25
  patience: 8
  overrides: []
radio:
  kind: ideal
node:
  overrides: {}
wire:
  dtype: float64
algorithm:
  name: collect
  options: {}
  share_data: true
  sampling: shuffle
  guard: auto
  step: auto
  xi: auto
  delta: 10.0
  tau: 0.001
  combination_weights: averaging
  data_weights: metropolis
  ease: true
stop:
  rule: auto
  max_rounds: 100000
  wait: 2000
  band: 20
faults: []
lockstep:
  precision: float64
