"""The examples in the README and the docs run as they stand."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import carbonsim as cs

ROOT = Path(__file__).parent.parent


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", ["README.md", "docs/extending.md"])
def test_the_python_examples_run_as_a_script(page, tmp_path):
    script = tmp_path / "example.py"
    script.write_text("\n".join(examples(page, "python")), "utf-8")
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert "behind the best" in done.stdout
    assert "Note:" not in done.stdout


def test_the_example_experiment_runs(tmp_path):
    [text] = examples("docs/experiment-files.md", "toml")
    (tmp_path / "example.toml").write_text(text, "utf-8")
    assert len(cs.Experiment.load(tmp_path / "example.toml").run(workers=1).summary()) == 4
