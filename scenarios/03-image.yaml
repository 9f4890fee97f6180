# A 64 × 64 picture, from 1,600 measurements.
#
# Name your own PNG, JPEG or TIFF as `file`. For a large one, add `shrink: 8` to average 8 × 8 pixels.
name: image
problem:
  kind: signal
  file: shed.png   # a drawing of a shed, made for this example
  basis: haar      # a wavelet, in two dimensions; try dct
  m: 1600
  seeded_rows: true   # nodes draw their rows from a seed, and need not store them
network: {kind: grid, nodes: 16}
algorithm: {name: tree}
