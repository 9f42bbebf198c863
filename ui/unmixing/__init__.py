"""The Unmix tab: endmembers and the pixel inspector."""
