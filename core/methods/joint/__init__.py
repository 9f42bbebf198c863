"""Joint unmixing, clustering and classification (Lagrange, Fauvel, May and Dobigeon)."""
