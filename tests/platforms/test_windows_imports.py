"""No module or test uses, while it is imported, a name that Windows lacks."""

import ast

from tests.paths import ROOT

PACKAGES = ("protocol", "simserver", "clients")
POSIX_ONLY = {
    *("fcntl", "grp", "pty", "pwd", "resource", "termios", "tty"),
    *(f"signal.SIG{name}" for name in ("KILL", "STOP", "CONT", "HUP", "ALRM", "PIPE", "USR1")),
    *(f"os.{name}" for name in ("fork", "geteuid", "getuid", "killpg", "mkfifo", "setsid")),
    *("os.register_at_fork", "os.sched_getaffinity", "os.sched_yield", "socket.AF_UNIX"),
}


def posix_names(node):
    """The POSIX-only names that importing `node` evaluates, other than under an `if` or `try`."""
    children = list(ast.iter_child_nodes(node))
    names = set()
    match node:
        case ast.If() | ast.IfExp() | ast.Try() | ast.Lambda():
            children = []
        case ast.FunctionDef() | ast.AsyncFunctionDef():
            children = [*node.decorator_list, node.args]
        case ast.Import():
            names = {alias.name for alias in node.names}
        case ast.ImportFrom():
            names = {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
        case ast.Attribute(value=ast.Name()):
            names = {f"{node.value.id}.{node.attr}"}
    return (names & POSIX_ONLY).union(*map(posix_names, children))


def test_every_module_and_test_can_be_imported_on_windows():
    sample = "import fcntl\n@mark([signal.SIGKILL])\ndef test(): os.fork()"
    assert posix_names(ast.parse(sample)) == {"fcntl", "signal.SIGKILL"}
    files = [path for package in PACKAGES for path in (ROOT / package).rglob("*.py")]
    files += [*ROOT.glob("tests/*.py"), *ROOT.glob("tests/**/test_*.py")]
    files += ROOT.glob("tests/**/conftest.py")
    found = {str(path): posix_names(ast.parse(path.read_bytes())) for path in files}
    # tests/processes.py has signals that work everywhere.
    assert {path: names for path, names in found.items() if names} == {}
