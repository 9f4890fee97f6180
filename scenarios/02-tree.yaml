# tree on 30 motes with lossy links. Its root dies.
#
# It has no parameters to give. Another node takes over, and the work goes on.
name: tree
problem: {kind: synthetic, n: 1000, m: 200, k: 25, noise: 3e-3}
network: {kind: grid, nodes: 30}
radio: {kind: ieee802154, mac: tsch, frame_loss: 0.2}
node: {mote: nrf52840, precision: float32}
algorithm: {name: tree, options: {root: 14}}
faults:
  - {at_round: 6, crash: 14}
stop: {wait: 0}   # do not stay on for the dead node
