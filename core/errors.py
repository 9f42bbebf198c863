"""Errors meant for the user. Each message names the cause and the remedy."""


class HyperBayesError(Exception):
    """Base of every error that HyperBayes raises on purpose."""


class InputError(HyperBayesError):
    """An input file or a setting cannot be used."""


class OutputError(HyperBayesError):
    """A result cannot be written."""


class Cancelled(HyperBayesError):
    """The user stopped the run."""


class MissingDependency(HyperBayesError):
    """A Python package that the work needs is absent or broken."""


class ClusterError(HyperBayesError):
    """The Dask cluster cannot be reached, or cannot do the work."""
