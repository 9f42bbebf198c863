"""Gives an image the band metadata that it lacks, and stacks images, in a VRT."""
