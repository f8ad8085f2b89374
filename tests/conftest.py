import pytest

from fastop.kernels.compiler import interpreter
from fastop.kernels.compiler.jit import entry


@pytest.fixture(autouse=True, scope="session")
def compiled_from_the_first_call():
    """Otherwise, what a test runs would depend on what the cache holds. See test_interpreter.py."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(interpreter, "_COMPILING", 0)
        yield


@pytest.fixture(params=["python", "compiled"])
def either(request):
    """Makes a routine callable in each of its two forms."""
    if request.param == "python":
        return lambda kernel: lambda *arguments: interpreter.run(kernel, arguments)
    return lambda kernel: entry(kernel.py_func)
