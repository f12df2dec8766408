"""Python functions inside a run, and Python's own life beside it."""

import _thread
import signal
import threading

import numpy as np
import pytest

import proxflow as pf


def trap(x, k, t):
    return k * ((x - t) ** 2).sum(1) / 2, k * (x - t)


def test_a_function_drives_the_flow_of_its_formula():
    def end(potential):
        equation = pf.Equation(dim=1, internal="rho^2", potential=potential, params={"k": 3})
        return pf.solve(equation, "abs(x) < 1", 10, dt=0.05, particles=256).positions[-1]

    np.testing.assert_allclose(end(trap), end("k * (x - t)^2 / 2"), atol=1e-6)


def test_a_model_needs_its_function_again():
    equation = pf.Equation(dim=1, potential=trap, params={"k": 1})
    pf.train(equation, 1, updates=2).save("trap.model")
    with pytest.raises(ValueError, match="potential in Python"):
        pf.load("trap.model")
    with pytest.warns(pf.FlowWarning, match="k is 3"):
        run = pf.load("trap.model", trap).evolve([-3, 5], 1, k=3)
    np.testing.assert_allclose(run.positions[-1, :, 0], [0, 2], atol=1e-3)


def test_an_exception_reaches_the_caller_as_it_is(train):
    own = KeyError("mine")

    def fail(x=None):
        raise own

    for call in lambda: pf.solve(pf.Equation(1, potential=fail), [0, 1], 1, dt=1), lambda: train(stop=fail):
        with pytest.raises(KeyError) as caught:
            call()
        assert caught.value is own


@pytest.mark.parametrize(
    ("function", "kind", "cause"),
    [
        (lambda x: x.sum(1), TypeError, "a pair"),
        (lambda x: (x.sum(1), x.T), ValueError, "shapes"),
        (lambda x: (x.sum(1) * np.nan, x), ValueError, "not finite"),
    ],
)
def test_a_wrong_answer_is_named(function, kind, cause):
    with pytest.raises(kind, match=cause):
        pf.solve(pf.Equation(2, potential=function), np.ones((3, 2)), 1, dt=1)


def test_a_stop_rule_sees_the_losses(train):
    seen = []

    def every_second(outer, inner, losses, birth):
        seen.append((outer, inner, losses.shape, birth.shape))
        return inner == 2

    train(stop=every_second)
    assert seen[:3] == [(outer, inner, (2, 3), (2, 3)) for outer, inner in [(0, 1), (0, 2), (1, 1)]]


@pytest.fixture
def ctrl_c():
    """A job in the background starts with the signal ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_keeps_the_work_so_far(heat, train, capsys, ctrl_c):
    # The timer's thread runs only because the call has released the GIL.
    threading.Timer(1, _thread.interrupt_main).start()
    with pytest.warns(pf.FlowWarning, match="interrupted"):
        run = pf.solve(heat, "abs(x) < 1", 10**6, dt=1e-5, nu=1, every=10**6, progress=True)
    assert 0 < run.steps[-1] < 10**6 and "step" in capsys.readouterr().err
    threading.Timer(1, _thread.interrupt_main).start()
    with pytest.warns(pf.FlowWarning, match="interrupted"):
        assert 0 < train(updates=10**5).updates < 10**5
