"""Record what a release offers and stores, for the tests beside this file.

    git worktree add ../released 30fb44d
    PYTHONPATH=../released python tests/released/record.py tests/released/30fb44d

A record is never made again by later code: each release gets a folder of its own, named by its commit.
"""

import inspect
import json
import os
import pickle
import subprocess
import sys
import warnings
from dataclasses import fields, is_dataclass
from importlib import import_module
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image

import fastinpaint as fi
from fastinpaint._cli import main

RELEASES = sorted(listing.parent for listing in Path(__file__).parent.glob("*/names.json"))
MODULES = ["fastinpaint", *(f"fastinpaint.compat.{peer}" for peer in ("opencv", "rasterio", "skimage"))]
SETTINGS = {
    "Viscous": {"viscosity": 0.7, "rounds": 3, "steps": 5},
    "Sobolev": {"order": 2, "tol": 0.03, "max_steps": 777, "apart": True},
    "Harmonic": {"tol": 0.002, "max_steps": 91},
    "Biharmonic": {},
    "Nearest": {},
    "Texture": {"seed": 7},
    "Bertalmio": {
        "time_step": 0.07,
        "diffusion_every": 11,
        "diffusion_steps": 2,
        "contrast": 0.3,
        "start_steps": 13,
        "slowdown": 1.5,
        "tol": 0.02,
        "max_steps": 4321,
    },
}
ROWS, COLUMNS = np.indices((21, 30))
IMAGE = (60 + 2 * ROWS + 3 * COLUMNS).astype(np.uint8)
MASK = (abs(ROWS - 8) < 3) & (abs(COLUMNS - 17) < 5)
BATCH = ["batch", "scans", "--mask", "mask.png", "-o", "clean", "--workers", "1", "--report", "report.jsonl"]

# Dies, with no tidying up, as the second output is about to take its name.
KILLED = """
import os, sys
from fastinpaint._cli import main
replace = os.replace
os.replace = lambda old, new: os._exit(9) if os.path.basename(new) == "b.tif" else replace(old, new)
main(sys.argv[1:])
"""


def arguments(function):
    """For each one, its kind and, if it has one, its default."""
    return {
        name: [each.kind.name, *([] if each.default is each.empty else [repr(each.default)])]
        for name, each in inspect.signature(function).parameters.items()
    }


def _members(name, kind):
    for member, value in vars(kind).items():
        if inspect.isfunction(value) and member[0] != "_":
            yield f"{name}.{member}", {"arguments": arguments(value)}
        elif isinstance(value, property) and member[0] != "_":
            yield f"{name}.{member}", {}


def python_names():
    listing = {}
    for module in map(import_module, MODULES):
        for short in module.__all__:
            name, value = f"{module.__name__}:{short}", getattr(module, short)
            if not callable(value):
                listing[name] = {"value": value}
            elif isinstance(value, type) and issubclass(value, Warning):
                listing[name] = {"base": value.__base__.__name__}
            else:
                listing[name] = {"arguments": arguments(value)}
                listing.update(_members(name, value) if isinstance(value, type) else ())
    return listing


def flags():
    listing = {}
    for command in (main, *main.commands.values()):
        name, position = "fastinpaint" if command is main else command.name, 0
        for each in command.params:
            info = each.to_info_dict()
            position += info["param_type_name"] == "argument"
            for spelling in each.opts if info["param_type_name"] == "option" else [f"argument {position}"]:
                listing[f"{name} {spelling}"] = {
                    "required": each.required,
                    "takes": "nothing" if info.get("is_flag") else info["type"]["name"],
                    "default": info["default"],
                    "choices": list(info["type"].get("choices", ())),
                }
    return listing


def plain(stored):
    """The fields of a dataclass, as JSON has them."""
    own = {each.name: getattr(stored, each.name) for each in fields(stored)}
    return json.loads(json.dumps(own, default=lambda v: v.tolist() if hasattr(v, "tolist") else str(v)))


def _write_listing(name, listing):
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in listing.items())
    Path(name).write_text("{\n" + ",\n".join(lines) + "\n}\n")


def _half_done_batch():
    Path("scans/more").mkdir(parents=True)
    Image.fromarray(MASK).save("mask.png")
    for name in ("a.png", "more/c.png"):
        Image.fromarray(IMAGE * ~MASK).save(f"scans/{name}")
    tifffile.imwrite("scans/b.tif", IMAGE * ~MASK)
    assert subprocess.run([sys.executable, "-c", KILLED, *BATCH]).returncode == 9


def record():
    _write_listing("names.json", python_names())
    _write_listing("flags.json", flags())
    with warnings.catch_warnings(record=True, action="always") as caught:
        solution = fi.solve(IMAGE, MASK, method=fi.Harmonic(max_steps=2))
    stored = {
        **{name: getattr(fi, name)(**settings) for name, settings in SETTINGS.items()},
        "Plan": fi.Plan(MASK),
        "Solution": solution,
        "ConvergenceWarning": caught[0].message,
        "FileResult": fi.FileResult(Path("a.png"), Path("out/a.png"), "failed", 45, 0.25, ("a note",), "why"),
        "Profile": fi.profile(IMAGE, MASK),
    }
    Path("pickles").mkdir()
    for name, value in stored.items():
        Path(f"pickles/{name}.pickle").write_bytes(pickle.dumps(value))
    _write_listing("fields.json", {name: plain(each) for name, each in stored.items() if is_dataclass(each)})
    Path("batch").mkdir()
    os.chdir("batch")
    _half_done_batch()
    main(["profile", "scans/a.png", "mask.png", "--json", "../profile.json"], standalone_mode=False)


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir()
    os.chdir(sys.argv[1])
    record()
