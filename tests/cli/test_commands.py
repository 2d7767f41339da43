import gc
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

import marketsim
from marketsim._cli.examples import descriptions
from tests.support.runs import cli, contents, write_scenario

ROOT = Path(__file__).parents[2]


def test_help_imports_no_solver_and_no_pandas():
    command = [sys.executable, "-X", "importtime", "-m", "marketsim", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"pandas", "numpy", "highspy", "pyomo", "pyarrow", "dask", "pydantic"}
    for name in ("run", "check", "examples", "report", "audit", "sweep"):
        assert f"\n  {name} " in done.stdout


def test_run_sim_is_the_run_command(tmp_path):
    command = [sys.executable, ROOT / "run_sim.py", "--set", "tiem.duration=1h"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == 2
    assert "polish-day.yaml" in done.stderr and "tiem" in done.stderr


def test_version():
    assert cli("--version").stdout == f"marketsim {marketsim.__version__}\n"


def test_a_run_ends_with_the_figures_of_its_summary(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name = "[red]a[/b] \x1b]0;title\x07"
    result = cli("run", write_scenario(tmp_path, name=name), "--set", "network.rating_scale=0.4")
    assert result.exit_code == 0
    (folder,) = (tmp_path / "results").iterdir()
    summary = json.loads((folder / "summary.json").read_text())
    assert summary["penalty_saving_total"] > 0
    for label, figure in (
        ("Static cost", f"${summary['static_total']:,.0f}"),
        ("FACTS cost", f"${summary['facts_total']:,.0f}"),
        ("Saving", f"${summary['saving_total']:,.0f}"),
        ("avoided penalty", f"${summary['penalty_saving_total']:,.0f}"),
        ("Net saving", f"${summary['net_saving_total']:,.0f}"),
        ("Set-point changes", summary["setpoint_changes"]),
        ("MILP checks", 3),
        ("found better", summary["milp_better"]),
    ):
        assert re.search(rf"{label} +{re.escape(str(figure))}\s", result.stdout), label
    assert r"[red]a[/b] \x1b]0;title\x07" in result.stdout
    assert "warning: The static grid has shortage, surplus or overload" in result.stderr
    assert "12/12" in result.stderr

    (folder / "report.html").unlink()
    assert cli("report", folder).exit_code == 0
    assert (folder / "report.html").exists()
    assert "The audit passed" in cli("audit", folder).stdout


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["run", "day.yaml", "--out", "out", "--set", "facts.devices[0].branch=99"], "99"),
        (["run", "day.yaml", "--set", "load.profile=gone.csv"], "gone.csv"),
        (["run", "day.yaml", "--resume"], "--out"),
        (["run", "day.yaml", "--out", "out", "--resume", "--overwrite"], "exclude each other"),
        (["run", "day.yaml", "--out", "load.csv"], "a file is in the way"),
        (["run", "tutorail"], "Did you mean tutorial?"),
        (["check", "missing.yaml"], "missing.yaml"),
        (["check", "day.yaml", "--set", "sweep={'facts.devices[0].branch': [1, 99]}"], "=99"),
        (["examples", "tutorial"], "DIR"),
        (["examples", "../pyproject", "out"], "not a shipped scenario"),
        (["report", "."], "holds no run"),
        (["audit", "out"], "not a folder"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    write_scenario(tmp_path)
    before = set(tmp_path.rglob("*"))
    result = cli(*arguments)
    assert result.exit_code == 2
    assert cause in result.stderr
    assert set(tmp_path.rglob("*")) == before


def test_check_says_what_it_understood(tmp_path):
    result = cli("check", write_scenario(tmp_path))
    assert result.exit_code == 0
    for words in (
        "6 buses, 8 branches (+1 out), 4 generators (+1 out)",
        "12 intervals of 30min",
        "175.250 to 406.250 MW",  # 0.45 and 1.05 of 385 MW, and the shunt's 2 MW
        "branch 2 (10 to 30), variable reactance, range -0.3 to +0.3, max_step 0.2",
    ):
        assert words in result.stdout


@pytest.mark.parametrize("name", descriptions())
def test_each_example_is_described_and_copied_with_its_files(tmp_path, name):
    from marketsim._scenario.files import named_files

    assert descriptions()[name] in cli("examples").stdout
    assert descriptions()[name]
    result = cli("examples", name, tmp_path)
    assert result.exit_code == 0
    for path in named_files(marketsim.Scenario.from_file(tmp_path / f"{name}.yaml")).values():
        assert path.is_relative_to(tmp_path)
        assert path.exists() or f"Put your own copy at {path}" in result.stdout


def test_copying_an_example_never_replaces_an_edited_file(tmp_path):
    assert cli("examples", "tutorial", tmp_path).exit_code == 0
    assert cli("examples", "tutorial", tmp_path).exit_code == 0
    (tmp_path / "tutorial.yaml").write_text("mine")
    before = contents(tmp_path)
    assert cli("examples", "tutorial", tmp_path).exit_code == 2
    assert contents(tmp_path) == before


def test_without_a_folder_results_last_as_long_as_their_object(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_scenario(tmp_path)
    before = set(tmp_path.iterdir())
    results = marketsim.run({"network": {"case": "grid.m"}})
    assert results.summary["intervals"] == 1
    folder, dispatch = results.folder, results.dispatch
    del results
    gc.collect()
    assert not folder.exists()
    assert set(tmp_path.iterdir()) == before
    assert dispatch["mw"].sum() == pytest.approx(2 * 387)


def test_ctrl_c_is_heeded_while_python_is_busy_outside_itself():
    code = """if True:
        import hashlib, os, signal, threading
        from marketsim._cli import interrupt
        signal.signal(signal.SIGINT, signal.default_int_handler)
        interrupt._PATIENCE_SECONDS = 0
        with interrupt.prompt_interrupt(lambda: "go on so"):
            threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT)).start()
            hashlib.pbkdf2_hmac("sha256", b"takes", b"minutes", 2_000_000_000)
    """
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr) == (1, "interrupted: go on so\n")
