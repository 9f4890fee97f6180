# ATC through a crash, a partition and other faults.
#
# curve.csv shows the error through each fault, and summary.json lists when each one struck.
name: faults
problem: {kind: synthetic, n: 1000, m: 200, k: 25, noise: 3e-3}
network: {kind: ring, nodes: 10}
algorithm: {step: 2.0, xi: 5e-6}
stop: {rule: none, max_rounds: 5000}
faults:
  - {at_round: 300, crash: 3}
  - {at_round: 700, reboot: 3}   # it has its rows, but not its estimate
  - {at_round: 900, partition: [0, 1], until_round: 1900}   # these two against the rest
  - {at_round: 2000, garbage: 6, value: nan, until_round: 2300}
  - {at: 12s, corrupt: 0.2, until: 14s}   # by the clock instead of by round
