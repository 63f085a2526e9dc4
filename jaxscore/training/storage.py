"""The file of a fit or a checkpoint: a NumPy archive with a JSON header, and no pickle."""

import contextlib
import dataclasses
import json
import math
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxscore._core.arrays import is_array
from jaxscore._core.files import replacing
from jaxscore.models.catalogue import BUILT_IN, SCORES
from jaxscore.models.named import NAMED, REGIONS

#: The latest format of each kind of file.
_FORMATS = {"fit": 2, "checkpoint": 1}
#: The attributes of a fit, and of its inference data, that are saved under their own names.
RESULTS = ("stats", "loss", "converged", "steps", "validation_loss")
INFERENCE = ("cases", "score_name", "is_likelihood", "input_rank", "fixed")
# What a header of format 1 lacks.
_BEFORE_FORMAT_2: dict[str, Any] = {
    "fixed": {"dict": []},
    "history": None,
    "status": None,
    "columns": {"list": []},
}


def is_key_array(array: Any) -> bool:
    return jnp.issubdtype(array.dtype, jax.dtypes.prng_key)


def _encode(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    """Describe `value` in JSON, moving its arrays into `arrays`."""
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.generic):
        return value.item()
    if is_array(value):
        name, is_key = f"array{len(arrays)}", is_key_array(value)
        array = np.asarray(jax.random.key_data(value) if is_key else value)
        # The archive format has no bfloat16, but float32 holds it exactly.
        arrays[name] = array.astype(np.float32) if array.dtype == jnp.bfloat16 else array
        return {"key" if is_key else "array": name, "dtype": array.dtype.name}
    if type(value) is dict:
        return {"dict": [[_encode(part, arrays) for part in item] for item in value.items()]}
    if type(value) in (list, tuple):
        return {type(value).__name__: [_encode(item, arrays) for item in value]}
    if dataclasses.is_dataclass(value) and type(value) in BUILT_IN.values():
        fields = {f.name: getattr(value, f.name) for f in dataclasses.fields(value)}
        return {"built_in": type(value).__name__, "fields": _encode(fields, arrays)}
    if names := [name for name, score in SCORES.items() if score is value]:
        return {"score": names[0]}
    if names := [name for name, known in NAMED.items() if known is value]:
        return {"named": names[0]}
    if type(value) is partial:
        return {"partial": _encode((value.func, value.args, value.keywords), arrays)}
    if type(value) in REGIONS:
        return {"region": type(value).__name__, "fields": _encode(vars(value), arrays)}
    return {"own": getattr(value, "__name__", type(value).__name__)}


def _decode(node: Any, arrays: Any, argument: str) -> Any:
    match node:
        case {"array": name, "dtype": dtype}:
            # NumPy arrays keep float64 whole even where JAX is set to float32.
            return arrays[name].astype(jnp.dtype(dtype))
        case {"key": name}:
            return jax.random.wrap_key_data(arrays[name])
        case {"dict": items}:
            return dict(tuple(_decode(part, arrays, argument) for part in item) for item in items)
        case {"list": items}:
            return [_decode(item, arrays, argument) for item in items]
        case {"tuple": items}:
            return tuple(_decode(item, arrays, argument) for item in items)
        case {"built_in": name, "fields": fields}:
            return BUILT_IN[name](**_decode(fields, arrays, argument))
        case {"score": name}:
            return SCORES[name]
        case {"named": name}:
            return NAMED[name]
        case {"partial": parts}:
            function, args, keywords = _decode(parts, arrays, argument)
            return partial(function, *args, **keywords)
        case {"region": name, "fields": fields}:
            return NAMED[name](**_decode(fields, arrays, argument))
        case {"own": name}:
            raise ValueError(
                f"The saved fit uses your own {name}, and files hold no code. Pass `{argument}=` "
                "to `load`, as you did to `fit`."
            )
    return node


def write(path: str | os.PathLike[str], parts: dict[str, Any], kind: str = "fit") -> None:
    """Write the named `parts` to `path`, atomically."""
    path = Path(path)
    if not (folder := path.resolve().parent).is_dir():
        raise FileNotFoundError(f"Cannot save to {path}: there is no folder {folder}.")
    arrays: dict[str, np.ndarray] = {}
    header = {name: _encode(part, arrays) for name, part in parts.items()}
    header |= {"kind": f"jaxscore {kind}", "format": _FORMATS[kind]}

    with replacing(path) as draft, draft.open("wb") as file:
        np.savez(file, allow_pickle=False, header=np.array(json.dumps(header)), **arrays)


def read(path: str | os.PathLike[str], kind: str = "fit") -> Callable[[str], Any]:
    """Open a file of any released format. The result decodes a part, given its name."""
    with Path(path).open("rb") as file:
        if file.read(2) != b"PK":
            raise ValueError(f"{path} is not a saved jaxscore {kind}.")
        with _naming_damage(path, kind):
            archive = zipfile.ZipFile(file)
            _check_unpacked_size(archive, os.fstat(file.fileno()).st_size)
            names = [name.removesuffix(".npy") for name in archive.namelist()]
            header = json.loads(str(_array(archive, "header")) if "header" in names else "{}")
        _check_header(header, path, kind)
        with _naming_damage(path, kind):
            arrays = {name: _array(archive, name) for name in names if name.startswith("array")}
    if kind == "fit" and header["format"] == 1:
        header |= _BEFORE_FORMAT_2
    return lambda name: _decode(header[name], arrays, name)


@contextlib.contextmanager
def _naming_damage(path: str | os.PathLike[str], kind: str) -> Iterator[None]:
    try:
        yield
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        KeyError,
        OSError,
        RuntimeError,
        ValueError,
    ) as error:
        raise ValueError(
            f"{path} is truncated or damaged, or not a saved {kind}: {error}"
        ) from None


def _check_unpacked_size(archive: zipfile.ZipFile, packed: int) -> None:
    # `write` does not compress. The margin is for a fit that was packed again, and floats pack
    # badly.
    unpacked = sum(member.file_size for member in archive.infolist())
    if unpacked > 20 * packed + 2**24:
        raise ValueError(f"its {packed:,} bytes would unpack to {unpacked:,}.")


def _array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    """An array of the archive. NumPy would allocate whatever shape it declares."""
    member, npy = archive.getinfo(f"{name}.npy"), np.lib.format
    with archive.open(member) as file:
        is_first_version = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
        if math.prod(shape) * max(dtype.itemsize, 1) > member.file_size:
            raise ValueError(f"{name} declares the shape {shape} in {member.file_size:,} bytes.")
        file.seek(0)
        return npy.read_array(file, allow_pickle=False)


def _check_header(header: Any, path: str | os.PathLike[str], kind: str) -> None:
    if not isinstance(header, dict) or header.get("kind") != f"jaxscore {kind}":
        raise ValueError(f"{path} is not a saved jaxscore {kind}.")
    if header.get("format") not in range(1, _FORMATS[kind] + 1):
        raise ValueError(
            f"{path} has format {header.get('format')}, from a newer jaxscore; this one reads "
            f"formats up to {_FORMATS[kind]}. Upgrade to open it."
        )
