"""The Navier-Stokes solver on sparse vector tiles. docs/architecture.md maps the modules to the paper."""
