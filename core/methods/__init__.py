"""The published methods: arrays in, arrays out."""
