# CTA with mini-batches over lossy links, in float16.
name: lossy
problem: {kind: synthetic, n: 1000, m: 200, k: 25, noise: 3e-3}
network: {kind: grid, rows: 3, columns: 3}
links:
  latency: 5ms
  jitter: 2ms
  bitrate: 250kbps
  loss: 0.2   # per message and receiver
  overrides:
    # This link also fails in bursts, of five messages on average.
    - {link: [4, 5], burst: {enter: 0.05, leave: 0.2}}
wire: {dtype: float16}
node: {storage: 256KiB}   # the whole matrix would take 1.6 MB
algorithm: {name: cta, batch: 5}
