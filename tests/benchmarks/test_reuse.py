"""A stored trial is reused only if none of the user's code that it ran has changed."""

import functools
import importlib
import os
import shutil
import sys
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, python, write

from lizard_gym.agents.lizard import Lizard
from lizard_gym.benchmarks import bench
from lizard_gym.benchmarks.running.executors.cluster import _files_to_send
from lizard_gym.benchmarks.running.reuse import dependencies
from lizard_gym.benchmarks.running.reuse.fingerprint import Fingerprint

pytestmark = pytest.mark.usefixtures("without_pictures")

SMALL = {"targets": 5, "horizon": 10, "trials": 2, "jobs": 1, "out": "o"}
AGENT = """
from pathlib import Path
import numpy as np
from lizard_gym.agents import Agent
class Mine(Agent):
    def act(self):
        return [{}] * 5
"""
# Each case gives the code above the class, the expression for the effort, and other files. An @ stands for the effort.
DEPENDENCIES = {
    "constant": ("E = @", "E", {}),
    "array": ("import numpy as np\nE = np.full(5000, 0.0); E[2500] = @", "E[2500]", {}),
    "set and dict": ("E = {'b': {'x', 'y', 'z'}, 'a': [@]}", "E['a'][0]", {}),
    "helper": ("def e(): return @", "e()", {}),
    "default": ("def e(v=@): return v", "e()", {}),
    "closure": ("e = (lambda v: lambda: v)(@)", "e()", {}),
    "nested code": ("E = @", "[E for _ in 'x'][0]", {}),
    "cached": ("import functools\nE = @\ne = functools.cache(lambda: E)", "e()", {}),
    "dataclass": ("import dataclasses\nC = dataclasses.make_dataclass('C', ['e'])\nc = C(@)", "c.e", {}),
    "enum": ("import enum\nclass E(enum.Enum): A = @", "E.A.value", {}),
    "static method": ("class C:\n    e = staticmethod(lambda: @)", "C.e()", {}),
    "property": ("class C:\n    e = property(lambda self: @)", "C().e", {}),
    "partial": ("import functools\ne = functools.partial(min, @)", "e(1)", {}),
    "cached property": ("import functools\nclass C:\n    e = functools.cached_property(lambda self: @)", "C().e", {}),
    "cycle": ("class C: pass\nc = C(); c.me = c; c.e = @", "c.me.e", {}),
    "compiled": ("import numba\ne = numba.njit(lambda: @)", "e()", {}),
    "module": ("import my_a", "my_a.E", {"my_a.py": "E = @"}),
    "module, set from here": ("import my_a\nmy_a.E = @", "my_a.E", {"my_a.py": "E = 0"}),
    "module of a module": (
        "from my_a import e",
        "e()",
        {"my_a.py": "def e():\n import my_b\n return my_b.E", "my_b.py": "E = @"},
    ),
    "late import": ("def e():\n    from my_a import E\n    return E", "e()", {"my_a.py": "E = @"}),
    "package": (
        "from my_p import e",
        "e()",
        {"my_p/__init__.py": "def e():\n from .part import E\n return E", "my_p/part.py": "E = @"},
    ),
    "file": ("from pathlib import Path", "float(Path('e.txt').read_text())", {"e.txt": "@"}),
    "key that looks like a mode": (
        "import json",
        "json.loads(Path('e.json').read_text())['w']",
        {"e.json": '{"w": @}'},
    ),
    "joined path": ("import os", "float(Path(os.path.join('in', 'e.txt')).read_text())", {"in/e.txt": "@"}),
    "computed path": ("", "float(Path(f'e{len(self.levels)}').read_text())", {"e11": "@"}),
    "found by a search": ("import glob", "np.loadtxt(glob.glob('in/*')[0])", {"in/e": "@"}),
    "read once and kept": (
        "import functools\ne = functools.cache(lambda n: float(Path(f'e{n}').read_text()))",
        "e(1)",
        {"e1": "@"},
    ),
    "module by its path": ("import runpy", "runpy.run_path(f'my_{len(self.levels)}.py')['E']", {"my_11.py": "E = @"}),
    "environment": ("import os\nos.environ['MY_EFFORT'] = '@'", "float(os.environ['MY_EFFORT'])", {}),
    "with a log": ("def e():\n    with open('runs.log', 'a') as f: f.write('x')\n    return @", "e()", {}),
}


@pytest.fixture(autouse=True)
def like_a_notebook(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("MY_EFFORT", "")


def run_cell(source, files=None, effort=""):
    """Run the source as a new notebook would, and return its names."""
    for name, text in (files or {}).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        write(name, text.replace("@", effort))
    for name in [name for name in sys.modules if name.startswith("my_")]:
        del sys.modules[name]
    importlib.invalidate_caches()
    names = {"__name__": "__main__"}
    exec(source.replace("@", effort), names)
    return names


@pytest.mark.parametrize("dependency", DEPENDENCIES)
def test_an_edit_is_noticed_and_an_unrelated_one_is_not(dependency):
    preamble, effort_used, files = DEPENDENCIES[dependency]
    runs = [
        bench(agents=[run_cell(unrelated + preamble + AGENT.format(effort_used), files, effort)["Mine"]], **SMALL)
        for unrelated, effort in [("", "0.1"), ("unrelated = 1\n", "0.1"), ("", "0.2")]
    ]
    assert [(run.reused, run.failures) for run in runs] == [(0, []), (2, []), (0, [])]
    assert runs[0].summary().regret[0] > runs[2].summary().regret[0]


@pytest.mark.parametrize(
    ("preamble", "effort", "cause"),
    [
        ("import importlib", "importlib.import_module('my_' + 'a').E", "import_module"),
        ("E = 0.1", "eval('E')", "eval"),
        ("import threading\nL = threading.Lock()", "0.1 * (not L.locked())", "lock"),
    ],
)
def test_code_that_cannot_be_fingerprinted_runs_again(preamble, effort, cause):
    agent = run_cell(preamble + AGENT.format(effort), {"my_a.py": "E = 0.1"})["Mine"]
    bench(agents=[agent, "cucb"], **SMALL)
    with pytest.warns(UserWarning, match=f"Mine is run again.*{cause}"):
        assert bench(agents=[agent, "cucb"], **SMALL).reused == 2


def test_a_partial_of_one_of_our_agents():
    reused = [bench(agents=[functools.partial(Lizard, epsilon=e)], **SMALL).reused for e in (0.1, 0.1, 0.2)]
    assert reused == [0, 2, 0]


def test_a_family_that_changes_only_some_of_its_parks():
    source = """
from lizard_gym import Park
def mine(n, rng):
    return Park([[0, 0.5 if rng.random() > 0.6 else RARE]] * n)
RARE = @
"""
    sweep = SMALL | {"agents": ["random"], "trials": 6}
    runs = [bench(run_cell(source, effort=rare)["mine"], **sweep) for rare in ("0.1", "0.1", "0.2")]
    assert [run.reused for run in runs] == [0, 6, 0]
    assert runs[0].summary().optimal[0] < runs[2].summary().optimal[0]


def test_a_script_reuses_its_trials_from_run_to_run_and_its_workers_see_what_it_set():
    write("my_a.py", "E = 0\nNAMES = {'x', 'y', 'z'}\n")
    script = "import functools, my_a\nmy_a.E = 0.2\n@functools.cache\ndef e(): return my_a.E\n" + AGENT.format("e()")
    script += f"""
from lizard_gym.benchmarks import bench, harness
harness.write_report = lambda *_: None
results = bench(agents=[Mine], **{SMALL | {"jobs": 2}})
print(results.reused, results.failures, results.rounds().expected_reward.min() > 0)
"""
    assert [python(write("script.py", script)) for _ in range(2)] == ["0 [] True\n", "2 [] True\n"]


def test_the_command_counts_reused_trials_and_fresh_reuses_none(cli):
    command = "bench", "--targets", 5, "--horizon", 5, "--agent", "cucb", "--jobs", 1, "--trials"
    runs = [cli(*command, *more)[1] for more in ([2], [3], [2, "--fresh"], [3])]
    counts = [run.partition("Reused ")[2][:6] for run in runs]
    assert counts == ["0 of 2", "2 of 3", "0 of 2", "2 of 3"]


def test_a_file_that_appears_is_noticed_and_an_unread_one_is_not():
    effort = "0.2 if Path('more.txt').exists() else 0.1"
    reused = []
    for name in "first.txt", "second.txt", "more.txt":
        write(name, "")
        reused.append(bench(agents=[run_cell(AGENT.format(effort))["Mine"], "cucb"], **SMALL).reused)
    assert reused == [0, 4, 2]


def test_workers_report_what_they_read():
    write("my_agent.py", AGENT.format("float(Path(f'e{len(self.levels)}').read_text())"))
    runs = []
    for effort, jobs in ("0.1", 2), ("0.1", 1), ("0.2", 1):
        write("e11", effort)
        runs.append(bench(agents=["my_agent:Mine"], **SMALL | {"jobs": jobs}))
    assert [run.reused for run in runs] == [0, 2, 0]


def test_an_edit_to_any_of_our_files_is_run_afresh():
    for name, place in ("lizard_gym", "."), ("agents", "agents"), ("benchmarks", "benchmarks"):
        shutil.copytree(ROOT / name, Path("lizard_gym", place))
    script = "from lizard_gym.benchmarks import bench, harness\nharness.write_report = lambda *_: None\n"
    write("script.py", script + f"print(bench(agents=['random'], poachers='drifting', **{SMALL}).reused)")
    assert [python("script.py") for _ in range(2)] == ["0\n", "2\n"]
    with open("lizard_gym/env/rendering.py", "a") as file:
        file.write("EDITED = True\n")
    assert python("script.py") == "0\n"


@pytest.mark.parametrize(
    "name, value",
    [
        ("lizard_gym.poachers.reactive.Reactive._shift_from_effort", lambda self, own, nearby: -own),
        ("lizard_gym.agents.bayes.dynamics._PRIOR_LOCAL_DRIFT", 0.9),
    ],
)
def test_a_patch_to_our_code_in_memory_is_run_afresh(monkeypatch, name, value):
    sweep = SMALL | {"agents": ["bayes"], "poachers": "reactive"}
    assert [bench(**sweep).reused for _ in range(2)] == [0, 2]
    monkeypatch.setattr(name, value)
    assert bench(**sweep).reused == 0


def test_a_new_label_needs_no_new_trials():
    bench({"A": "paper"}, agents={"One": "cucb"}, **SMALL)
    assert bench({"B": "paper"}, agents={"Two": "cucb"}, **SMALL).reused == 2


# Each case gives a folder on the import path, and the files in it that show my_lib to be a library.
LIBRARY_LAYOUTS = {
    "a folder for each package": ("store/my-lib-1.0/lib/python3.11/site-packages", {}),
    "pip's target": ("libs", {"my_lib-1.0.dist-info/RECORD": "my_lib/__init__.py,,"}),
    "compiled, with no metadata": ("libs", {f"my_lib/core/_fast{EXTENSION_SUFFIXES[0]}": ""}),
    "large, with no metadata": ("libs", {f"my_lib/part{k}.py": "" for k in range(200)}),
    "beside a NumPy with no metadata": ("libs", {"numpy/__init__.py": ""}),
}


def reuse_after_an_edit(files):
    """Return the trials reused by a first run, a second, and one after an edit to the files, and the agent."""
    reused = []
    for effort in "0.1", "0.1", "0.2":
        agent = run_cell("from my_agent import Mine", files, effort)["Mine"]
        reused.append(bench(agents=[agent], **SMALL).reused)
    return reused, agent


@pytest.mark.parametrize("layout", LIBRARY_LAYOUTS)
def test_a_library_on_the_path_is_not_searched_or_sent_but_its_edit_is_noticed(layout, monkeypatch):
    folder, evidence = LIBRARY_LAYOUTS[layout]
    monkeypatch.syspath_prepend(Path(folder).absolute())
    files = {f"{folder}/{name}": text for name, text in evidence.items()}
    files[f"{folder}/my_lib/__init__.py"] = "import my_other\nE = @"
    files["my_other.py"] = ""
    files["my_agent.py"] = "import my_lib" + AGENT.format("my_lib.E")
    reused, agent = reuse_after_an_edit(files)
    assert reused == [0, 2, 0]
    assert list(_files_to_send([Fingerprint(agent)])) == ["my_agent.py"]


@pytest.mark.parametrize(
    "neighbours",
    [
        {},
        {"src/my_lib-1.0.dist-info/RECORD": "my_lib/__init__.py,,"},
        {"src/numpy/__init__.py": ""},
        {"src/my_a.egg-info/top_level.txt": "my_a", "src/my_a.egg-info/SOURCES.txt": "my_a.py"},
        {"src/my_a-1.0.dist-info/RECORD": "__editable__.my_a-1.0.pth,,"},
    ],
)
def test_a_module_on_the_path_or_in_editable_mode_is_the_users(neighbours, monkeypatch):
    monkeypatch.syspath_prepend(Path("src").absolute())
    files = {"my_agent.py": "from my_a import E" + AGENT.format("E"), "src/my_a.py": "E = 0.1  # @"}
    reused, agent = reuse_after_an_edit(files | neighbours)
    assert reused == [0, 2, 0]
    assert "my_a.py" in _files_to_send([Fingerprint(agent)])


def test_an_installed_plugin_is_the_users_code(monkeypatch):
    monkeypatch.syspath_prepend(Path("site-packages").absolute())
    reused, agent = reuse_after_an_edit({"site-packages/my_agent.py": AGENT.format("@")})
    assert reused == [0, 2, 0]
    assert Fingerprint(agent).user_modules == {"my_agent"}


def test_real_libraries_on_pythonpath_are_not_the_users():
    source = """
import numpy, pandas, scipy.special
from lizard_gym.agents.uniform import Uniform
from lizard_gym.benchmarks.running.reuse.fingerprint import Fingerprint
print(Fingerprint(Uniform, lambda: (numpy.ones, pandas.Series, scipy.special.expit)).user_modules)
"""
    Path("libs").symlink_to(Path(np.__file__).parents[1])
    assert python("-S", "-c", source, env=os.environ | {"PYTHONPATH": f"{ROOT}{os.pathsep}libs"}) == "{'__main__'}\n"


def test_every_form_of_import_is_followed():
    source = """import my_a, my_b.part as b
from my_c.part import (
    x)
try: import my_d
except ImportError: x = 1; from my_e import x
import os, \\
    my_f
from .my_relative import x
from . import my_relative
# Take it from my_comment
"""
    write("my_agent.py", source)
    found = dependencies._imported_modules(Path("my_agent.py"))
    assert found == ["my_a", "my_b", "my_c", "my_d", "my_e", "os", "my_f"]


def test_a_module_edited_after_its_import_lends_no_trial_to_the_new_code():
    old = run_cell("from my_agent import Mine", {"my_agent.py": AGENT.format("0.1")})["Mine"]
    write("my_agent.py", AGENT.format("0.2"))
    bench(agents=[old], **SMALL)
    assert bench(agents=[run_cell("from my_agent import Mine")["Mine"]], **SMALL).reused == 0


def test_a_tensor_is_known_by_its_values():
    torch = pytest.importorskip("torch")
    tensors = [torch.nn.Parameter(torch.full((3,), value)) for value in (0.1, 0.1, 0.2)]
    first, same, other = [Fingerprint({"weights": tensor}).digest for tensor in tensors]
    assert first == same != other
