format: 1
name: format-1
seed: 1
engine: simpy
problem:
  kind: synthetic
  partition: even
  m: 25
  noise: 0.001
  ensemble: gaussian
  seeded_rows: false
  n: 40
  k: 3
network:
  kind: random
  nodes: 5
  degree: 3.0
links:
  latency: 0.002
  jitter: 0.001
  loss: 0.0
  delivery: broadcast
  timeout: 0.012
  patience: 8
  overrides: []
radio:
  kind: ideal
node:
  overrides: {}
wire:
  dtype: float64
algorithm:
  name: atc
  share_data: true
  batch: 2
  sampling: shuffle
  guard: none
  step: 2.98
  xi:
    gain: 0.00859
    ceiling: 0.000168
  delta: 10.0
  tau: 0.001
  combination_weights: averaging
  data_weights: metropolis
  tracking:
    memory: 0.132
    threshold: 2.16
    patience: 60
    spread: 12
  ease: true
stop:
  rule: none
  max_rounds: 60
  wait: 2000
  band: 20
faults: [{at_round: 20, until_round: 40, duplicate: 0.2}]
lockstep:
  precision: float64
