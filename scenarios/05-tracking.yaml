# A signal that drifts, and batteries that run out.
#
# It is measured every five minutes for three hours. Two batteries are nearly empty.
# To set the paper's ATC beside tree and a gateway that was given the matrix:
#   wsn-cs compare example:tracking --variants atc,tree,collect-gateway
name: tracking
problem:
  kind: synthetic
  n: 256
  m: 110
  k: 8
  noise: 0.003
  epochs: 36          # each has new readings for the same rows
  persistence: 0.99   # an entry keeps this much of itself from one epoch to the next
  moves: 0.2          # and in a fifth of the epochs, one entry moves to another place
network: {kind: file, file: office.csv, range: 9m}
radio: {kind: ieee802154, mac: tsch}
node:
  mote: nrf52840
  precision: float32
  battery: 220mAh
  period: 5min
  overrides:
    door: {battery: 0.2J}
    server: {battery: 0.3J}
algorithm: {name: tree}
