"""The paper's algorithms, `atc` and `cta`, with their tuning and theory. See docs/diffusion.md."""
