"""A listener that records a run, and can cancel it."""

from hyperbayes.core.runtime.progress import Progress
from hyperbayes.core.workflows.mapping import Run


class Recorder:
    def __init__(self, cancel_at=None):
        self.cancel_at = cancel_at
        self.fractions, self.infos, self.warnings = [], [], []
        self.progress = Progress(self)

    def run(self, **options):
        return Run(self.progress, **options)

    def set_fraction(self, fraction):
        self.fractions.append(fraction)

    def is_cancelled(self):
        return self.cancel_at is not None and max(self.fractions, default=0) >= self.cancel_at

    def info(self, message):
        self.infos.append(message)

    def warn(self, message):
        self.warnings.append(message)
