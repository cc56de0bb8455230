"""One emitter for each method. docs/methods.md describes them."""
