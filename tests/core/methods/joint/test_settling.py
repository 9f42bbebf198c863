import numpy as np
import pytest

from hyperbayes.core.methods.joint.additions.settling import run_until_settled
from hyperbayes.core.methods.joint.paper.chain import Labels, Observations
from hyperbayes.core.methods.joint.paper.parameters import JointParameters
from hyperbayes.core.methods.joint.settings import JointSettings
from hyperbayes.core.runtime.progress import SILENT


class Drifting:
    """A chain whose one figure climbs until iteration `until`. It records β1."""

    data = Observations(None, None, Labels(None, None, 2))
    sizes = np.ones(1)

    def __init__(self, until):
        self.until, self.betas = until, []

    def draw_parameters(self):
        level = np.full((1, 1), 1.0 + min(len(self.betas), self.until))
        self.parameters = JointParameters(level, level, level, 0.0, 0.9)

    def summary(self):
        return {"Level": self.parameters.means.item()}

    def draw_labels(self, cluster_smoothing, class_smoothing, workers):
        self.betas.append(cluster_smoothing)


@pytest.mark.parametrize(
    ("until", "options", "lengths", "settled"),
    [
        (200, {}, (500, 250), True),
        (450, {}, (1000, 500), True),
        (9999, {}, (2000, 1000), False),
        (450, {"iterations": 500}, (500, 250), False),
        (450, {"paper": True}, (300, 50), False),
    ],
)
def test_only_a_chain_of_unset_length_runs_on_while_it_drifts(until, options, lengths, settled):
    chain = Drifting(until)
    means, history = run_until_settled(chain, (0.3, 0.4), JointSettings(**options), SILENT, 1)
    assert (history.iterations, history.burn_in) == lengths
    assert history.verdict.settled == settled
    assert chain.betas == [0.3] * 50 + [0] * (history.iterations - 50)
    assert means.means.item() == pytest.approx(history.traces["Level"][history.burn_in :].mean())
