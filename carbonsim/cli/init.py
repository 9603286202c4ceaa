"""`carbonsim init`."""

import shlex
from importlib import resources
from pathlib import Path
from typing import Annotated

from typer import Argument

from carbonsim.errors import InputError

_USUAL = Path("experiment.toml")


def init(
    file: Annotated[Path, Argument(help="The file to write. It must not exist yet.")] = _USUAL,
) -> None:
    """Write a commented experiment file that runs as it is."""
    template = resources.files("carbonsim.cli") / "templates" / _USUAL.name
    try:
        if file.is_dir():
            file /= _USUAL
        elif file.suffix.lower() != ".toml":
            file = file.with_name(f"{file.name}.toml")
        with file.open("xb") as new:
            new.write(template.read_bytes())
    except FileExistsError:
        raise InputError(f"{file} exists and was left as it is: name another file") from None
    except FileNotFoundError:
        raise InputError(f"{file}: there is no folder {file.parent}") from None
    except OSError as problem:
        raise InputError(f"{file} cannot be written: {problem.strerror}") from None
    print(f"Wrote {file}. Put in your own figures, or run it as it is:")
    print(f"  carbonsim run {shlex.quote(str(file))} --report report.html")
