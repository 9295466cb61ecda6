"""The papers' experiments, run again. One module per paper, with a function `run(method)` that gives its figures."""
