"""The `jaxscore` command. JAX loads only once a command has read its arguments and its file."""

from jaxscore.cli.app import main

__all__ = ["main"]
