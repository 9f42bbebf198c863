"""The Processing provider: one module an algorithm, and what they share in `support`."""
