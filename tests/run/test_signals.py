import signal

import pytest

from lazybandit import signals


def test_a_held_signal_waits_for_the_end_of_the_block():
    steps = []
    with pytest.raises(SystemExit, match="143"), signals.orderly_stop(), signals.held():
        signal.raise_signal(signal.SIGTERM)
        steps.append("finished")
    assert steps == ["finished"]
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    signals.check()  # nothing is left over for the next run


def test_a_second_signal_is_not_held(monkeypatch):
    monkeypatch.setattr(signals, "_ECHO_SECONDS", -1)
    with pytest.raises(SystemExit), signals.orderly_stop(), signals.held():
        signal.raise_signal(signal.SIGTERM)
        signal.raise_signal(signal.SIGTERM)
        pytest.fail("the run went on")
