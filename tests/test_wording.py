"""A Python program sees each message once, whether or not it has set up logging."""

import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    ("set_up", "shown"),
    [
        ("pass", "plain\nWarning: \\x1b[2J\n"),
        ("logging.basicConfig(format='own %(message)s')", "own plain\nown \\x1b[2J\n"),
        ("logging.getLogger('lazybandit').setLevel('WARNING')", "Warning: \\x1b[2J\n"),
    ],
)
def test_each_message_is_shown_once(set_up, shown):
    code = f"import logging; from lazybandit.wording import *; {set_up}; "
    code += "say('plain'); warn('\\x1b[2J')"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr == shown
    )
