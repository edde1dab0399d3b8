import json
import os
import platform
import re
import subprocess
import sys

import llvmlite.binding
import numpy as np
import pytest

import ecosde
from ecosde.deterministic.model import equations_of
from ecosde.stochastic.kernel.jump_code import compile_jump
from ecosde.stochastic.kernel.program import program_for
from ecosde.stochastic.kernel.step_code import compile_step
from ecosde.stochastic.schemes import SCHEMES, choose_scheme

ON_X86 = platform.machine().lower() in ("x86_64", "amd64")
SPECIES = [f"x{i}" for i in range(10)]
TEN_SPECIES = ecosde.Model(
    "ten species",
    start=dict.fromkeys(SPECIES, 0.1),
    drift={x: f"{x}*(1 - {x} - ({' + '.join(SPECIES)})/20)" for x in SPECIES},
    noise={f"W{x}": {x: f"0.2*{x}"} for x in SPECIES},
)
TRANSCENDENTAL = ecosde.Model(
    "exp and a power",
    start={"N": 1},
    parameters={"theta": 0.7},
    drift={"N": "2*N*exp(-N) - N^theta*N/5 + N^0.3"},
    noise={"W": {"N": "0.2*N"}},
)


@pytest.mark.skipif(not ON_X86, reason="reads x86 assembly")
@pytest.mark.parametrize("scheme", ["milstein", "split"])  # Milstein's step contains Euler's
@pytest.mark.parametrize(
    "model", [*ecosde.models().values(), TEN_SPECIES, TRANSCENDENTAL], ids=lambda m: m.name
)
def test_the_loop_over_paths_is_vector_code(model, scheme):
    assembly = compile_step(
        program_for(equations_of(model), SCHEMES[scheme])
    )._library.get_asm_str()
    loops = re.findall(r"(?ms)^(\.?LBB\d+_\d+):\n(.*?)\tj\w+\t\1$", assembly)
    loop = max((body for _, body in loops), key=len)
    arithmetic = re.findall(r"\t(v?(?:add|sub|mul|div|sqrt|fn?m(?:add|sub)\d+))([ps])d\t", loop)
    assert len(arithmetic) > 10
    assert {kind for _, kind in arithmetic} == {"p"}
    assert "call" not in loop


def summary_in_new_process(**environment):
    script = (
        "import gc; gc.disable(); "  # it would spend a tenth of this short life
        "import ecosde, json; print(json.dumps([ecosde.simulate('rescue', paths=64, t_end=5, "
        "seed=1, scheme=s).to_dict()['final']['N1']['mean'] for s in ('euler', 'split')]))"
    )
    return subprocess.Popen(
        [sys.executable, "-c", script], env=os.environ | environment, stdout=subprocess.PIPE
    )


@pytest.mark.slow
def test_other_processors_give_the_same_paths(tmp_path):
    targets = [{"NUMBA_CPU_NAME": "generic"}]
    if ON_X86 and llvmlite.binding.get_host_cpu_features().get("avx2"):
        targets.append({"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"})
    running = [summary_in_new_process(ECOSDE_CACHE=str(tmp_path), **t) for t in targets]
    wanted = [
        ecosde.simulate("rescue", paths=64, t_end=5, seed=1, scheme=s).summary()["mean"]["N1"]
        for s in ("euler", "split")
    ]
    for process in running:
        np.testing.assert_allclose(json.loads(process.communicate()[0]), wanted, rtol=1e-6)
    assert len(list(tmp_path.iterdir())) == 4 * len(targets)


@pytest.mark.skipif(not ON_X86, reason="reads x86 assembly")
def test_the_step_for_demographic_noise_is_vector_code():
    model = ecosde.Model(
        start={"S": 9, "I": 1},
        drift={"S": "I - S*I", "I": "S*I - I"},
        noise={"A": {"S": "-sqrt(S*I)", "I": "sqrt(S*I)"}, "B": {"S": "sqrt(I)", "I": "-sqrt(I)"}},
    )
    assembly = compile_step(
        program_for(equations_of(model), SCHEMES["halfline"], 1)
    )._library.get_asm_str()
    step = assembly[: assembly.index(".Lfunc_end0")]
    kinds = re.findall(r"\tv?(?:add|sub|mul|div|sqrt|fn?m(?:add|sub)\d+)([ps])d\t", step)
    assert kinds.count("p") > 200 and kinds.count("s") < 20  # those are of dt, once a block
    assert "call" not in step


@pytest.mark.skipif(not ON_X86, reason="reads x86 assembly")
def test_a_round_of_jumps_is_vector_code():
    moves = zip(SPECIES, np.roll(SPECIES, 1), strict=True)
    model = ecosde.Model(
        start=dict.fromkeys(SPECIES, 5),
        reactions={x: {"rate": f"{x}/(1 + {y})", "change": {x: -1, y: 1}} for x, y in moves},
    )
    program = program_for(equations_of(model), choose_scheme(model, "exact"))
    assembly = compile_jump(program)._library.get_asm_str()
    jump = assembly[: assembly.index(".Lfunc_end0")]
    kinds = re.findall(r"\tv?(?:add|sub|mul|div|fn?m(?:add|sub)\d+)([ps])d\t", jump)
    assert kinds.count("p") > 100 and kinds.count("s") < 3
    assert "call" not in jump
