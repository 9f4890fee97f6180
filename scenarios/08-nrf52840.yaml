# lean on the ECG, over lossy TSCH, on nRF52840 motes.
name: nrf52840
problem: {kind: signal, sample: ecg, n: 1024, m: 400, basis: db4}   # the rows lie in flash
network:
  kind: file
  file: office.csv
  range: 9m
  medium: {kind: udgm, ratio_rx: 0.9}
radio: {kind: ieee802154, mac: tsch}
node: {mote: nrf52840, precision: float32, battery: 2500mAh, period: 10min}
algorithm: {name: lean}
