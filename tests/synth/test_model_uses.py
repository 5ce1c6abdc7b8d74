"""The delivered C model from C, SystemVerilog and Octave, as docs/how-to/c-model.md shows."""

import json
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pyslang.driver import CommandLineOptions, Driver

from sopfscl.golden import NrCode
from sopfscl.hw import host
from sopfscl.hw.config import PRESETS, CoreConfig
from sopfscl.hw.host.nr_packets import code_words
from sopfscl.hw.protocol import FRAME_HEADER, FRAME_SYNC
from sopfscl.sim import engine
from sopfscl.synth import generate

ROOT = Path(__file__).resolve().parents[2]
NR = PRESETS["nr"]
DCI = NrCode("dci", 40, 216, 0x1234)
TINY = CoreConfig(
    max_length=32, list_size=4, lanes=8, llrs_per_beat=8, deadlines=True, state_bits=8
)


def shown(program):
    """The command of the docs that starts `program`."""
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    page = (ROOT / "docs/how-to/c-model.md").read_text(encoding="utf-8").replace("\\\n", "")
    return re.search(rf"^\$ ({program} .*)", page, re.MULTILINE)[1]


def run(folder, command):
    return subprocess.run(command, shell=True, cwd=folder, capture_output=True, text=True)


def succeeds(folder, command):
    done = run(folder, command)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def nr(tmp_path_factory, needs_verilog):
    folder = tmp_path_factory.mktemp("nr")
    generate(NR, folder, DCI, top="polar")
    return folder


@pytest.fixture(scope="module")
def decode_dci(nr):
    shutil.copy(ROOT / "examples" / "decode_dci.c", nr)
    succeeds(nr, shown("cc") + " -O0 -std=c99 -pedantic -Wall -Wextra -Werror")
    return lambda *arguments: run(nr, " ".join(map(str, ["./decode_dci", *arguments])))


def test_the_c_example_decodes_a_noisy_dci(nr, decode_dci):
    payload, llrs = engine.draw_frames(DCI, 5.0, seed=1, frames=1)
    (1e-3 * llrs).astype(np.float32).tofile(nr / "dci.f32")
    line = f"RNTI 0x1234, payload {''.join(map(str, payload[0]))}\n"
    assert decode_dci("dci.f32", 40).stdout == decode_dci("dci.f32", 40, "0x1234").stdout == line
    for wrong in ((40, 4661), (41,)):
        done = decode_dci("dci.f32", *wrong)
        assert (done.returncode, done.stdout) == (1, "no trusted DCI\n")

    np.save(nr / "doubles.npy", llrs)
    np.zeros(216, np.float32).tofile(nr / "silence.f32")
    llrs[0, :30].astype(np.float32).tofile(nr / "short.f32")
    for arguments, complaint in [
        (("doubles.npy", 40), "not of float32"),
        (("silence.f32", 40), "all 0"),
        (("short.f32", 40), "no DCI has"),
        (("absent", 40), "cannot open"),
        (("dci.f32", "4o"), "A must be"),
        (("dci.f32", 40, 65536), "an RNTI is"),
    ]:
        done = decode_dci(*arguments)
        assert (done.returncode, complaint in done.stderr) == (2, True), arguments


def test_the_c_example_decodes_the_dcis_of_real_cells(decode_dci, reference):
    captures = json.loads((reference / "nr_captures" / "expected.json").read_text())
    dcis = {name: each for name, each in captures.items() if each["channel"] == "dci"}
    assert len(dcis) >= 9
    for name, each in dcis.items():
        done = decode_dci(reference / "nr_captures" / f"{name}.npy", each["k"])
        assert done.stdout == f"RNTI {each['rnti']:#06x}, payload {each['payload']}\n", name


@pytest.fixture(scope="module")
def tiny(tmp_path_factory, needs_verilog):
    folder = tmp_path_factory.mktemp("tiny")
    generate(TINY, folder, top="polar")
    return folder


def test_the_driver_loads_a_pac_code_into_the_model_and_decodes(tiny):
    """The datasheet's firmware, on the codeword of the cocotb test."""
    firmware = re.search(r"```c\n(.*?)```", (tiny / "polar.md").read_text("utf-8"), re.DOTALL)[1]
    sent = dict(
        re.findall(r'^(PAYLOAD|CODEWORD) = "(.*)"', (tiny / "polar_test.py").read_text(), re.M)
    )
    llrs = ",".join("-20" if bit == "1" else "20" for bit in sent["CODEWORD"])
    (tiny / "main.c").write_text(
        '#include <stdio.h>\n#include "polar_driver.h"\n#include "polar_model.h"\n'
        f"static const int8_t llrs[] = {{{llrs}}}; static uint8_t payload[2];\n"
        f"static int firmware(struct polar_port port) {{ {firmware} }}\n"
        "int main(void) { static char memory[POLAR_MODEL_BYTES];\n"
        "void *model = polar_model_init(memory, sizeof memory);\n"
        "struct polar_port port = {polar_model_put, polar_model_get, model};\n"
        'return !firmware(port) || !printf("%d", payload[0] | payload[1] << 8); }\n'
    )
    printed = succeeds(tiny, "cc -Wall -Werror main.c polar_driver.c polar_model.c && ./a.out")
    assert f"{int(printed):016b}"[::-1] == sent["PAYLOAD"]
    assert "PAC 1011011" in (tiny / "polar.h").read_text()


@pytest.fixture(scope="module", params=["in order", "any order"])
def either(request, tmp_path_factory, tiny):
    if request.param == "in order":
        return tiny
    folder = tmp_path_factory.mktemp("any_order")
    core = replace(TINY, state_bits=0, frames_in_flight=2, result_slots=4, any_order=True)
    generate(core, folder, top="polar")
    return folder


def test_slang_takes_the_scoreboard(either, monkeypatch, capfd):
    monkeypatch.chdir(either)
    driver = Driver()
    driver.addStandardArgs()
    files = "polar.v polar_model_pkg.sv polar_scoreboard_tb.sv"
    assert driver.parseCommandLine(f"slang -Werror {files}", CommandLineOptions())
    assert driver.processOptions()
    assert driver.parseAllSources()
    assert driver.runFullCompilation(True), capfd.readouterr().err


@pytest.mark.slow
@pytest.mark.simulator
def test_the_scoreboard_passes_the_core_and_fails_a_wrong_model(either, tmp_path):
    shutil.copytree(either, tmp_path, dirs_exist_ok=True)
    build = shown("verilator") + " -MAKEFLAGS 'OPT_FAST=-O0 OPT_GLOBAL=-O0'"
    succeeds(tmp_path, build)
    packets = sum(line[0] == "1" for line in (either / "polar_input.hex").read_text().split())
    passed = succeeds(tmp_path, "obj_dir/Vpolar_scoreboard_tb")
    assert passed.startswith(f"PASS: {20 * packets} responses")

    # Now every frame has a deadline, and most of them one that has passed.
    vectors, timed = tmp_path / "polar_input.hex", FRAME_HEADER[1]["timed"].offset
    beats = [int(line, 16) for line in vectors.read_text().split()]
    for at in (at for at, beat in enumerate(beats) if beat == FRAME_SYNC):
        beats[at + 2] |= 1 << timed
    vectors.write_text("".join(f"{beat:x}\n" for beat in beats))
    assert succeeds(tmp_path, "obj_dir/Vpolar_scoreboard_tb").startswith("PASS")

    model = tmp_path / "polar_model.c"
    healthy = model.read_text()
    # The second fault shows only where a try gave way to its deadline.
    for old, new in (
        ("ties > 0", "ties > 1"),
        ("tries_in_time = tries;", "tries_in_time = 0 * tries;"),
    ):
        model.write_text(healthy.replace(old, new))
        succeeds(tmp_path, "make -C obj_dir -f Vpolar_scoreboard_tb.mk OPT_FAST=-O0")
        done = run(tmp_path, "obj_dir/Vpolar_scoreboard_tb")
        assert done.returncode
        assert re.match(r"FAIL: response \d+ of polar: (word \d+|its words are)", done.stdout)


@pytest.fixture(scope="module")
def example_in_octave(nr):
    """What the example prints. It also builds the MEX function."""
    if not shutil.which("mkoctfile"):
        pytest.skip("mkoctfile is not installed")
    return succeeds(nr, shown("octave"))


def octave(folder, script):
    (folder / "script.m").write_text(script)
    return succeeds(folder, "octave --no-history script.m")


@pytest.mark.slow
@pytest.mark.xdist_group("octave")
def test_the_octave_example_shows_a_waterfall(example_in_octave):
    wrong = [*map(int, re.findall(r"dB: (\d+) of 1000 frames wrong", example_in_octave))]
    assert wrong == sorted(wrong, reverse=True)
    assert (len(wrong), wrong[0] > 400, wrong[-1] < 20) == (4, True, True)


@pytest.mark.slow
@pytest.mark.xdist_group("octave")
@pytest.mark.usefixtures("example_in_octave")
@pytest.mark.parametrize(
    ("code", "fields", "choices"),
    [
        (DCI, "", {}),
        (DCI, "'self_scale', true, 'any_rnti', 1", {"self_scale": True, "any_rnti": True}),
        (replace(DCI, k=57, rnti=9), "'channel', 'dci', 'a', 57, 'crc_mask', 9", {}),
        (NrCode("uci", 30, 99), "'code', uint32(WORDS), 'trust', 12", {"trust": 12}),
    ],
)
def test_the_mex_function_equals_the_fixed_model(nr, code, fields, choices):
    settings = host.FrameSettings(tries="auto", **choices)
    llrs = settings.quantize(NR, code, engine.draw_frames(code, 2.0, seed=1, frames=40).llrs)
    np.savetxt(nr / "llrs.txt", llrs.T, "%d")
    names = ("trusted", "crc_ok", "erased", "tries", "log_odds", "rnti", "payload")
    script = f"r = polar_mex(int8(load('llrs.txt')), struct({fields}));"
    script += f"printf('%d ', [{'; '.join(f'r.{name}' for name in names)}]);"
    printed = octave(nr, script.replace("WORDS", str(code_words(NR, code))))
    expected = host.predict(NR, code, llrs, settings)
    columns = np.column_stack([getattr(expected, name) for name in names])
    assert [*map(int, printed.split())] == columns.ravel().tolist()


@pytest.mark.slow
@pytest.mark.xdist_group("octave")
@pytest.mark.usefixtures("example_in_octave")
def test_the_mex_function_refuses_mistakes(nr):
    mistakes = {
        "zeros(216, 1)": "int8 matrix",
        "llrs'": "column of 216 LLRs, not 1",
        "llrs(1:215)": "column of 216 LLRs, not 215",
        "llrs, 3": "one struct",
        "llrs, struct('rnti', 1)": "no setting named rnti",
        "llrs, struct('trust', 1.5)": "whole number from 0 to 31",
        "llrs, struct('a', 40)": "channel and a together",
        "llrs, struct('channel', 'pdsch', 'a', 40)": "one of uci, dci",
        "llrs, struct('channel', 'dci', 'a', 141)": "no such 5G code",
        "llrs, struct('code', uint32(1:9))": "refused with status 3",
        "llrs, struct('any_rnti', 1, 'crc_mask', 1)": "do not go together",
    }
    calls = (f"try; polar_mex({each}); catch e; disp(e.message); end" for each in mistakes)
    printed = octave(nr, "\n".join(["llrs = zeros(216, 1, 'int8');", *calls]))
    for complaint, line in zip(mistakes.values(), printed.splitlines(), strict=True):
        assert complaint in line
