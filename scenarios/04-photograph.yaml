# A 512 × 512 photograph, from 26,214 measurements.
#
# Its matrix would take 55 GB, and is never formed: each node uses a fast Hadamard transform.
name: photograph
problem:
  kind: signal
  sample: camera   # it comes with PyWavelets; try ascent or aero
  basis: db4
  m: 26214
  ensemble: subsampled_hadamard
  seeded_rows: true
network: {kind: random, nodes: 10, degree: 3}
algorithm: {name: tree}
