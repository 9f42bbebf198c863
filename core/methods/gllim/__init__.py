"""Hybrid Gaussian locally linear mapping with a Markov field (Deleforge, Forbes, Ba, Horaud)."""
