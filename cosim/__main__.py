"""`python -m cosim`, for where the command is not on the path."""

from cosim.cli import app

if __name__ == "__main__":
    app(prog_name="cosim")
