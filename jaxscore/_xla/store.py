"""A folder of compiled programs, which spares later processes both tracing and compiling."""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import tempfile
import zlib
from dataclasses import dataclass
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from jax.stages import Compiled

_SUFFIX = ".executable"
_SETTINGS = "XLA_FLAGS", "JAXSCORE_PLAIN"
_PACKAGES = "jax", "jaxlib", "distrax", "optax", "numpy", "scipy"


@functools.cache
def _installation() -> str:
    """What a program depends on besides its call and JAX's settings."""
    from importlib.metadata import version

    from jaxlib import xla_client

    package, devices = Path(__file__).parents[1], jax.devices()
    # A checkout changes without its version doing so.
    sources = sorted(
        (str(p), p.stat().st_mtime_ns, p.stat().st_size) for p in package.rglob("*.py")
    )
    versions = sys.version, *map(version, _PACKAGES)
    # A home folder may be shared by processors with different instructions.
    hardware = xla_client.get_topology_for_devices(devices).fingerprint()
    hardware = hardware, devices[0].device_kind, devices[0].client.platform_version
    return repr((sources, versions, hardware, [*map(os.environ.get, _SETTINGS)]))


@functools.cache
def _link_lapack() -> None:
    """JAX links LAPACK when it lowers a call to it. A program that is only loaded would crash."""
    jax.jit(jnp.linalg.eigh).lower(jax.ShapeDtypeStruct((2, 2), np.float32))


@dataclass(frozen=True)
class Store:
    """Programs by key, in at most `limit` bytes. Whatever goes wrong, the program is compiled."""

    folder: Path
    limit: float

    def _path(self, key: bytes) -> Path:
        return self.folder / (hashlib.sha256(_installation().encode() + key).hexdigest() + _SUFFIX)

    def load(self, key: bytes) -> Compiled | None:
        """The program, unless it is missing or damaged, which zlib's checksum tells."""
        from jax.experimental.serialize_executable import deserialize_and_load

        try:
            path = self._path(key)
            payload, inputs, outputs = pickle.loads(zlib.decompress(path.read_bytes()))
            if b"lapack_" in payload:
                _link_lapack()
            path.touch()
            devices = jax.local_devices()[:1]
            return deserialize_and_load(payload, inputs, outputs, execution_devices=devices)
        except Exception:
            return None

    def save(self, key: bytes, program: Compiled) -> None:
        """Keep the program. It appears whole, so that runs at once cannot disturb one another."""
        from jax.experimental.serialize_executable import serialize

        with contextlib.suppress(Exception):
            content = zlib.compress(pickle.dumps(serialize(program)), 1)
            with tempfile.NamedTemporaryFile(
                suffix=_SUFFIX, dir=self.folder, delete=False
            ) as draft:
                draft.write(content)
            Path(draft.name).replace(self._path(key))
        self._evict()

    def _evict(self) -> None:
        """Delete the programs that were used longest ago, down to the limit."""
        with contextlib.suppress(OSError):  # Another run may be doing the same.
            files = {path: path.stat() for path in self.folder.glob(f"*{_SUFFIX}")}
            total = 0
            for path in sorted(files, key=lambda path: -files[path].st_mtime_ns):
                if (total := total + files[path].st_size) > self.limit:
                    path.unlink(missing_ok=True)
