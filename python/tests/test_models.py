"""Models in files, in pickles and in checkpoints."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import proxflow as pf

FIXTURES = Path(__file__).parents[2] / "tests/fixtures"


def end(model):
    return model.evolve("abs(x) < 1", 3, nu=1, particles=256).positions[-1]


def test_files_and_pickles_give_the_same_steps(model):
    model.save("heat.model")
    for twin in pf.load("heat.model"), pickle.loads(pickle.dumps(model)):
        np.testing.assert_array_equal(end(twin), end(model))
        assert twin.config == model.config and twin.updates == 6


@pytest.mark.filterwarnings("ignore::proxflow.FlowWarning")
@pytest.mark.parametrize("name", ["swarm", "multiscale"])
def test_a_model_of_the_program_gives_its_recorded_steps(name):
    run = pf.load(FIXTURES / f"{name}.model").evolve(FIXTURES / f"{name}.start.csv", 2, p=0.5, q=3, guard=False)
    recorded = np.genfromtxt(FIXTURES / f"{name}.model.csv", delimiter=",", names=True)
    np.testing.assert_allclose(run.positions[..., 0].ravel(), recorded["x0"], atol=1e-4)


def test_a_damaged_model_is_refused(model):
    model.save("heat.model")
    Path("heat.model").write_bytes(Path("heat.model").read_bytes()[:-9])
    with pytest.raises(ValueError, match=r"heat\.model"):
        pf.load("heat.model")


def test_a_training_that_failed_resumes_to_the_same_model(train):
    def fails_once(outer):
        if outer == 3 and not failures:
            failures.append(outer)
            raise ZeroDivisionError
        return True

    failures = []
    with pytest.raises(ZeroDivisionError):
        train(stop=fails_once, checkpoint="heat.checkpoint")
    with pytest.raises(FileExistsError):
        train(checkpoint="heat.checkpoint")
    resumed = train(stop=fails_once, checkpoint="heat.checkpoint", resume=True)
    assert 0 < len(resumed.losses) < 6
    np.testing.assert_array_equal(end(resumed), end(train(stop=lambda: True)))
