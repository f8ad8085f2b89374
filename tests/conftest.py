import pytest

from fastop.kernels.compiler import interpreter


@pytest.fixture(autouse=True, scope="session")
def compiled_from_the_first_call():
    """Otherwise, what a test runs would depend on what the cache holds. See test_interpreter.py."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(interpreter, "_COMPILING", 0)
        yield
