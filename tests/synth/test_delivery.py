import gc
import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import yaml

from sopfscl.golden.codes.nr import NrCode
from sopfscl.golden.codes.polar import PolarCode
from sopfscl.golden.support.errors import InputError
from sopfscl.golden.support.formats import Formats
from sopfscl.hw import host, protocol
from sopfscl.hw.config import PRESETS, CoreConfig
from sopfscl.hw.config_file import load_config
from sopfscl.hw.host.packets import Response
from sopfscl.hw.protocol import Status
from sopfscl.hw.verilog import WAIVERS
from sopfscl.sim.rtl.verilator import find_compiler
from sopfscl.synth.delivery import generate

SMALL = PRESETS["small"]
CODE = PolarCode.from_5g(64, 24, "crc6")
OTHER = CoreConfig(
    max_length=32, list_size=2, lanes=8, llrs_per_beat=8, formats=Formats(llr_fraction=1)
)

needs_icarus = pytest.mark.skipif(not shutil.which("iverilog"), reason="Icarus is not installed")


@pytest.fixture(scope="module")
def folder(tmp_path_factory, needs_verilog):
    """Two configurations side by side, one with a code preloaded."""
    folder = tmp_path_factory.mktemp("two cores")
    generate(SMALL, folder, CODE, top="uplink")
    generate(OTHER, folder, top="downlink", eta=1e-3, tries="1:0.1,2:0")
    return folder


def icarus(folder, *arguments):
    compiled = subprocess.run(
        ["iverilog", "-g2005", "-o", "tb", *arguments], cwd=folder, capture_output=True, text=True
    )
    assert (compiled.returncode, compiled.stderr) == (0, "")
    return subprocess.run(["vvp", "tb"], cwd=folder, capture_output=True, text=True)


@pytest.mark.simulator
@needs_icarus
@pytest.mark.parametrize("top", ["uplink", "downlink"])
def test_each_testbench_passes_beside_the_other_core(folder, top):
    result = icarus(folder, "-s", f"{top}_tb", f"{top}_tb.v", "uplink.v", "downlink.v")
    assert (result.returncode, result.stdout[:4]) == (0, "PASS"), result.stdout


@pytest.mark.simulator
@needs_icarus
def test_in_any_order_the_testbench_finds_each_response_by_its_tag(folder, tmp_path):
    core = replace(OTHER, frames_in_flight=2, any_order=True)
    generate(core, tmp_path, top="downlink", eta=1e-3, tries="1:0.1,2:0")
    assert "**in any order**" in (tmp_path / "downlink.md").read_text(encoding="utf-8")
    assert "#define DOWNLINK_ANY_ORDER 1" in (tmp_path / "downlink_driver.h").read_text()
    assert icarus(tmp_path, "downlink_tb.v", "downlink.v").stdout.startswith("PASS")
    # The same vectors fail where they must come in order, so some response does overtake.
    assert icarus(tmp_path, folder / "downlink_tb.v", "downlink.v").stdout.startswith("FAIL: word")

    expected = tmp_path / "downlink_expected.hex"
    *words, last = expected.read_text().split()
    expected.write_text("\n".join([*words, f"{int(last, 16) ^ 1:x}"]))
    failed = icarus(tmp_path, "downlink_tb.v", "downlink.v").stdout
    assert failed.startswith(f"FAIL: word {len(words)} is")


def test_two_configurations_share_no_name(folder):
    for top in ("uplink", "downlink"):
        modules = re.findall(r"^module (\S+?)\s*\(", (folder / f"{top}.v").read_text(), re.M)
        assert len(modules) > 10
        assert all(re.fullmatch(rf"{top}(__\w+)?", name) for name in modules)


@pytest.mark.simulator
@needs_icarus
@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("downlink_expected.hex", r"\A0", "1", "word 0 is"),
        ("downlink.v", r"assign m_axis_tlast = .*;", "assign m_axis_tlast = 1'bx;", "unknown"),
    ],
)
def test_the_testbench_can_fail(folder, tmp_path, file, old, new, message):
    for path in folder.glob("downlink*"):
        shutil.copy(path, tmp_path)
    text, count = re.subn(old, new, (tmp_path / file).read_text())
    assert count == 1
    (tmp_path / file).write_text(text)
    result = icarus(tmp_path, "downlink_tb.v", "downlink.v")
    assert result.returncode != 0
    assert re.match(f"FAIL: .*{message}", result.stdout)


@pytest.mark.parametrize("top", ["uplink", "downlink"])
def test_the_datasheet_names_every_waiver(folder, top):
    waived = re.findall(r"lint_off (\w+)", (folder / f"{top}.v").read_text())
    assert waived == list(WAIVERS)
    assert all(name in (folder / f"{top}.md").read_text() for name in waived)


def test_the_same_input_gives_the_same_bytes(folder, tmp_path):
    command = ["generate", "--config", folder / "downlink.json", "--name", "downlink", "--out", "."]
    environment = os.environ | {"PYTHONHASHSEED": "12345", "LC_ALL": "C", "TZ": "Asia/Tokyo"}
    subprocess.run(
        [sys.executable, "-m", "sopfscl.cli", *command], cwd=tmp_path, env=environment, check=True
    )
    again = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert again == {path.name: path.read_bytes() for path in folder.glob("downlink*")}
    assert not any(os.fsencode(sys.prefix) in text for text in again.values())


def test_datasheet_and_configuration_describe_their_own_core(folder):
    assert load_config(folder / "downlink.json") == (OTHER, 1e-3)
    sheet = (folder / "downlink.md").read_text(encoding="utf-8")
    assert "| `s_axis_tdata` | in | 64 |" in sheet
    assert "round(2 × LLR), clipped to ±63" in sheet
    assert "111 for η = 0.001" in sheet
    assert "(1, 37), (2, 0)" in sheet
    for word in (*protocol.FRAME_HEADER, *protocol.RESPONSE_HEADER):
        assert all(f"| `{name}` |" in sheet for name, _ in word)
    bound = host.frame_bound(SMALL, CODE, host.FrameSettings())
    assert f"**{bound} cycles**" in (folder / "uplink.md").read_text(encoding="utf-8")


def test_the_core_file_lists_what_is_there(folder):
    text = (folder / "uplink.core").read_text()
    assert text.startswith("CAPI=2:")
    core = yaml.safe_load(text)
    entries = [entry for fileset in core["filesets"].values() for entry in fileset["files"]]
    names = [entry if isinstance(entry, str) else next(iter(entry)) for entry in entries]
    assert len(names) == 4
    assert all((folder / name).is_file() for name in names)
    assert core["targets"]["sim"]["toplevel"] == "uplink_tb"


FIRMWARE = r"""
#include <stdio.h>
#include "downlink.h"
#include "uplink.h"

int main(void) {
    uint32_t code[UPLINK_CODE_WORDS], frame[UPLINK_FRAME_HEADER_WORDS] = {UPLINK_FRAME_SYNC};
    const uint32_t response[] = {RESPONSE};
    uplink_code_packet(code, 1, 0xBEEF);
    UPLINK_SET(frame, FRAME_TAG, 0xFFFF);
    UPLINK_SET(frame, FRAME_TAG, 7);
    UPLINK_SET(frame, FRAME_SLOT, 1);
    UPLINK_SET(frame, FRAME_LIST_LIMIT, 4);
    UPLINK_SET(frame, FRAME_THRESHOLD, UPLINK_THRESHOLD);
    UPLINK_SET(frame, FRAME_EARLY_STOP, 1);
    UPLINK_SET(frame, FRAME_BUDGET, 900);
    UPLINK_SET(frame, FRAME_TRUST, UPLINK_TRUST);
    UPLINK_SET(frame, FRAME_LENGTH_LOW, UPLINK_CODE_LLRS);
    for (int i = 0; i < UPLINK_CODE_WORDS; i++) printf("%lu ", (unsigned long)code[i]);
    for (int i = 0; i < UPLINK_FRAME_HEADER_WORDS; i++) printf("%lu ", (unsigned long)frame[i]);
    printf("%d %d %d ", (int)UPLINK_GET(response, RESPONSE_TAG), (int)uplink_log_odds(response),
           UPLINK_GET(response, RESPONSE_STATUS) == UPLINK_BAD_CODE);
    for (unsigned i = 0; i < UPLINK_GET(response, RESPONSE_PAYLOAD_BITS); i++)
        printf("%u ", uplink_payload_bit(response, i));
    return 0;
}
"""


@pytest.mark.parametrize("language", [("c", "-std=c99"), ("c++", "-std=c++11")])
def test_firmware_builds_and_reads_the_same_packets(folder, tmp_path, language):
    payload = (np.arange(40) % 3 == 0).astype(np.uint8)
    response = Response(513, Status.BAD_CODE, True, False, False, -37, payload)
    words = ",".join(f"{word}u" for word in np.frombuffer(response.to_bytes(), "<u4"))
    (tmp_path / "main.c").write_text(FIRMWARE.replace("{RESPONSE}", f"{{{words}}}"))
    strict = ["-Wall", "-Wextra", "-Wconversion", "-pedantic", "-Werror", f"-I{folder}"]
    subprocess.run([find_compiler(), "-x", *language, *strict, "main.c"], cwd=tmp_path, check=True)
    printed = list(map(int, subprocess.check_output([tmp_path / "a.out"]).split()))

    settings = host.FrameSettings(eta=1e-4, list_size=4, early_stop=True, budget=900)
    frame = host.frame_packet(SMALL, CODE, np.zeros(CODE.n, int), settings, slot=1, tag=7)
    packets = host.code_packet(SMALL, CODE, slot=1, tag=0xBEEF) + frame[: -CODE.n]
    sent = np.frombuffer(packets, "<u4")[:: SMALL.llrs_per_beat // 4].tolist()
    assert printed == [*sent, 513, -37, 1, *payload.tolist()]


@pytest.mark.verilog
def test_the_header_builds_the_packet_of_a_5g_code(tmp_path):
    config = CoreConfig(
        list_size=2, lanes=4, code_slots=8, long_slots=3, parity_checks=True, nr=True
    )
    code = NrCode("uci", 24, 90)
    generate(config, tmp_path, code, top="polar")
    (tmp_path / "main.c").write_text(
        '#include <stdio.h>\n#include "polar.h"\n'
        "int main(void) { uint32_t words[POLAR_CODE_WORDS]; polar_code_packet(words, 5, 77);"
        "return !fwrite(words, sizeof words, 1, stdout); }"
    )
    subprocess.run([find_compiler(), "main.c"], cwd=tmp_path, check=True)
    packet = host.code_packet(config, code, slot=5, tag=77)
    assert subprocess.check_output([tmp_path / "a.out"]) == packet
    assert "#define POLAR_LONG_SLOTS 3\n" in (tmp_path / "polar.h").read_text()
    assert "The first 3 slots take any code" in (tmp_path / "polar.md").read_text(encoding="utf-8")


@pytest.mark.verilog
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"top": "2fast"}, "no Verilog module name"),
        ({"top": "design"}, "keyword"),
        ({"code": PolarCode.from_5g(64, 32)}, "does not fit"),
        ({"eta": 2}, "eta"),
        ({"tries": "64:0"}, "list"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*created but never used")
def test_a_refusal_writes_nothing(tmp_path, arguments, message):
    with pytest.raises(InputError, match=message):
        generate(OTHER, tmp_path / "out", **arguments)
    gc.collect()
    assert not list(tmp_path.iterdir())
