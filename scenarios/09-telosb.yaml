# lean on the longest signal that fits a TelosB's RAM.
#
# One value more is refused: wsn-cs check example:telosb --set problem.n=389
name: telosb
problem: {kind: synthetic, n: 388, m: 80, k: 10, noise: 3e-3}
network: {kind: ring, nodes: 8}
radio: {kind: ieee802154, mac: tdma, frame_loss: 0.05}
node: {mote: telosb, precision: float32}
algorithm: {name: lean}
