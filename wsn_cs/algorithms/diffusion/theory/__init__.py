"""How large a step the paper's algorithms can take. See docs/diffusion.md."""
