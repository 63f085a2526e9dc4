"""The primitives, and the only code that uses JAX's extension interfaces."""
