"""What HyperBayes adds to the published model."""
