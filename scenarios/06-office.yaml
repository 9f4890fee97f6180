# An office: positions, 802.15.4, memory and batteries.
#
# `wsn-cs check example:office` shows what fits each kind of mote.
# It runs the paper's ATC, which is the default. Try --set algorithm.name=tree
name: office
problem:
  kind: signal
  sample: ecg
  n: 512
  m: 240
  basis: db4
  seeded_rows: true   # rows come from the seed, so they are neither stored nor sent
network:
  kind: file
  file: office.csv    # positions in metres; paths are relative to this file
  range: 9m
  medium: {kind: udgm, ratio_rx: 0.9}   # 10% of frames are lost at the edge of the range
radio: {kind: ieee802154, mac: tdma}
wire: {dtype: float16}
node:
  mote: nrf52840
  precision: float32   # which this chip computes in hardware
  battery: 220mAh      # a coin cell
  period: 6h           # how often the job is repeated, for the lifetime
