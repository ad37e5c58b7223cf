import os

import pytest


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    os.environ["COLLAPARTE_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture
def cli(capsys):
    """Runs the command line in this process, and returns its exit code, output and errors."""
    from collaparte.cli import main

    def run(*arguments):
        code = main([str(argument) for argument in arguments])
        return code, *capsys.readouterr()

    return run


@pytest.fixture
def refused(cli):
    """Asserts exit 2 and one line on stderr, and returns that line."""

    def run(*arguments):
        code, _, errors = cli(*arguments)
        assert (code, errors.count("\n")) == (2, 1), errors
        return errors

    return run
