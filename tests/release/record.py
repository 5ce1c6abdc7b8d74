"""Makes the fixtures in 0.1.0/. It runs on that release, commit c9e70aa, and on no other.

Install the commit in an environment of its own, and run there

    python record.py CHECKOUT [packets] [manual] [files] [sweeps]
"""

import importlib
import json
import os
import re
import shutil
import sys
import tempfile
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path

import numpy as np
import typer

from sopfscl import golden, hw, sim, synth
from sopfscl.cli.main import build_app, main
from sopfscl.hw.nr.timing import latency_bound
from sopfscl.sim.campaign import traffic, transfers

OUT = Path(__file__).resolve().parent / "0.1.0"
PolarCode, NrCode = golden.PolarCode, golden.NrCode

USUAL_CODES = {
    "small": [PolarCode.from_5g(128, 64, "crc11"), PolarCode.from_5g(64, 40)],
    "large": [PolarCode.from_5g(1024, 512), PolarCode.from_5g(1024, 512, "crc11")],
    "nr": [NrCode("dci", 40, 216, 0x1234), NrCode("pbch", 32, 864), NrCode("uci", 361, 1089)],
}
MODULES = {
    "sim.benches": "sim.benches.__main__",
    "sim.campaign": "sim.campaign.__main__",
    "sim.faults": "sim.faults",
    "sim.benchmark": "sim.benchmark",
    "sim.nr": "sim.nr.__main__",
    "sim.paper": "sim.paper.__main__",
    "synth.figures": "synth.figures",
    "synth.regression": "synth.regression",
}
SHORT = "--n 64 --k 32 --crc crc6"
SWEEPS = {
    "float": f"{SHORT} --decoder sop-fscl,scl,sc --eta 1e-3 --llr-scale 1,2 --ebn0 1,2.5",
    "fixed": f"{SHORT} --arith fixed --list 2,8 --eta 1e-3 --early-stop --seed 7 --ebn0 1,2.5",
    "core": "--n 128 --k 64 --crc crc11 --preset small --arith fixed --eta 1e-4 --ebn0 2",
    "rtl": "--n 64 --k 32 --preset small --arith fixed,rtl --eta 1e-3 --ebn0 2",
    "delta": f"{SHORT} --arith float,fixed --delta 0.1 --ebn0 1,2.5",
    "nr": "--nr dci --k 40 --e 216 --rnti 0x1234 --arith float,fixed --eta 1e-4 --esn0 -3",
}
DECODES = {
    "float": f"{SHORT} --arith float --eta 1e-4",
    "fixed": f"{SHORT} --arith fixed --eta 1e-2 --early-stop",
}


def usual_groups(core, codes, rng):
    """Each code near its working point, under each kind of setting."""
    for code in codes:
        least, most = hw.least_budget(core, code), hw.worst_case_cycles(core, code)
        group = []
        for seed, settings in enumerate(
            [
                {"eta": 1e-4},
                {"eta": 1e-2, "early_stop": True},
                {"eta": 1e-6, "list_size": 3},
                {},
                *({"budget": least + (most - least) // part} for part in (10**9, 100, 10, 1)),
                {"eta": 1e-4, "budget": 2 * least},
            ]
        ):
            llrs = sim.draw_frames(code, 1.5, seed=seed, frames=3).llrs
            integers = golden.quantize(code, llrs, core.formats)
            tag = int(rng.integers(1 << 16))
            settings = hw.FrameSettings(**settings)
            group += transfers.frames(core, code, integers, settings, first_tag=tag)
        yield transfers.load(core, code), group


def odd_packets(core, loading, frame):
    """Fields past their range, the byte −128, and damaged code packets with a frame behind."""
    beat, code = core.llrs_per_beat, loading.packet
    yield code
    for field, value in (("list_limit", 255), ("threshold", 0xFFFF), ("threshold", 1)):
        yield transfers.with_field(core, frame.packet, field, value)
    yield frame.packet[: 5 * beat] + b"\x80" * 3 + frame.packet[5 * beat + 3 :]
    wrong_sum = code[:-beat] + bytes([code[-beat] ^ 1]) + code[1 - beat :]
    for bad in (code[: 3 * beat], code[:-beat], code + bytes(2 * beat), wrong_sum):
        yield from (bad, frame.packet, code, frame.packet)


def cycle_limit(core, frame):
    budget = frame.settings.budget
    if not budget or not core.nr:
        return budget
    return latency_bound(core, frame.code, budget) if isinstance(frame.code, NrCode) else 0


def packets(checkout):
    damages = [name for name in transfers.DAMAGES if name != "TLAST missing"]
    for name, codes in USUAL_CODES.items():
        core, rng = hw.PRESETS[name], np.random.default_rng(1)
        groups = list(usual_groups(core, codes, rng))
        sent = [(packet, 0) for packet in odd_packets(core, groups[0][0], groups[0][1][0])]
        for _ in range(60):
            slot = int(rng.integers(core.code_slots))
            loading, group = traffic._random_group(core, slot, rng, True)
            groups.append((loading, group[:3]))
        for index, (loading, group) in enumerate(groups):
            sent.append((loading.packet, 0))
            if index % 3 == 0:
                damage = damages[index // 3 % len(damages)]
                sent.append((transfers.damaged(core, group[0], damage, rng).packet, 0))
            sent += [(frame.packet, cycle_limit(core, frame)) for frame in group]
        data, limits = zip(*sent, strict=True)
        exchange = sim.Simulator(core).run(data)
        responses = [response.to_bytes() for response in exchange.responses]
        np.savez_compressed(
            OUT / f"packets-{name}.npz",
            packets=np.frombuffer(b"".join(data), np.uint8),
            packet_ends=np.cumsum([len(each) for each in data]),
            responses=np.frombuffer(b"".join(responses), np.uint8),
            response_ends=np.cumsum([len(each) for each in responses]),
            cycle_limits=limits,
        )


def flags(command):
    return sorted(flag for each in command.params for flag in each.opts if flag[0] == "-")


def manual(checkout):
    """What the docs showed: examples, dotted names and options."""
    pages = [checkout / "README.md", *sorted(checkout.glob("docs/*.md"))]
    texts = {page.name: page.read_text(encoding="utf-8") for page in pages}
    block = re.compile(r"^```(python|sh|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)
    dotted = re.findall(r"`(?:sopfscl\.)?((?:golden|hw|sim|synth)\.[\w.]+)`", str(texts))
    options = {}
    for name, module in MODULES.items():
        app = typer.Typer(add_completion=False)
        app.command()(importlib.import_module(f"sopfscl.{module}").main)
        options[f"sopfscl.{name}"] = flags(typer.main.get_command(app))
    commands = typer.main.get_command(build_app()).commands
    document = {
        "examples": {name: found for name, text in texts.items() if (found := block.findall(text))},
        "program": (checkout / "examples" / "blind_search.py").read_text(encoding="utf-8"),
        "names": sorted(
            {*dotted}
            | {
                f"{package.__name__.removeprefix('sopfscl.')}.{name}"
                for package in (golden, hw, sim, synth)
                for name in package.__all__
            }
        ),
        "modules": options,
        "commands": {name: flags(command) for name, command in commands.items()},
    }
    (OUT / "manual.json").write_text(json.dumps(document, indent=1) + "\n")


def run(command):
    with open(os.devnull, "w") as nowhere, redirect_stdout(nowhere):
        assert main(command.split()) == 0, command


def files(checkout):
    for name, core in hw.PRESETS.items():
        (OUT / f"config-{name}.json").write_text(hw.config_text(core, 1e-4))
    narrow = golden.Formats(channel_bits=6, llr_bits=7, metric_bits=9, metric_fraction=2)
    tuned = replace(hw.PRESETS["small"], formats=narrow, list_size=4, cycle_budget=False)
    (OUT / "config-tuned.json").write_text(hw.config_text(tuned, 1e-3))

    code = PolarCode.from_5g(64, 32, "crc6")
    np.save(OUT / "llrs.npy", sim.draw_frames(code, 1, seed=0, frames=24).llrs.astype(np.float32))
    decodes = DECODES | {"tuned": f"{SHORT} --arith fixed --config config-tuned.json"}
    os.chdir(OUT)
    for name, options in decodes.items():
        for suffix in ("json", "csv", "txt", "npy")[: 4 if name == "float" else 1]:
            run(f"decode {options} llrs.npy --out decoded-{name}.{suffix}")
    run(f"encode {SHORT} decoded-float.txt --out encoded.json")
    (OUT / "decodes.json").write_text(json.dumps(decodes, indent=1) + "\n")
    with tempfile.TemporaryDirectory() as folder:
        tiny = "--set max_length=32,list_size=2,cycle_budget=0"
        run(f"synth {tiny} --target ice40-hx8k --effort quick --out {folder}")
        shutil.copy(Path(folder) / "report.json", OUT)


def sweeps(checkout):
    """Each is stopped at 512 frames. `continued` holds the points that it has at 1536."""
    continued = {}
    for name, options in SWEEPS.items():
        with tempfile.TemporaryDirectory() as folder:
            run(f"bler {options} --errors 0 --frames 512 --jobs 1 --out {folder}")
            (OUT / f"sweep-{name}").mkdir(exist_ok=True)
            for file in ("results.json", "results.csv"):
                shutil.copy(Path(folder) / file, OUT / f"sweep-{name}")
            run(f"bler {options} --errors 0 --frames 1536 --jobs 1 --out {folder}")
            points = json.loads((Path(folder) / "results.json").read_bytes())["points"]
        continued[name] = {"options": options, "continued": points}
    (OUT / "sweeps.json").write_text(json.dumps(continued) + "\n")


if __name__ == "__main__":
    checkout, parts = Path(sys.argv[1]).resolve(), sys.argv[2:]
    for package in (golden, hw, sim, synth):
        imported = Path(package.__file__).parent
        for source in imported.rglob("*.py"):
            twin = checkout / imported.name / source.relative_to(imported)
            assert source.read_bytes() == twin.read_bytes(), f"{source} is not the release's"
    OUT.mkdir(exist_ok=True)
    for part in (packets, manual, files, sweeps):
        if not parts or part.__name__ in parts:
            part(checkout)
