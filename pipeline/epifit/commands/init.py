"""`init`: a new project folder."""

from importlib.resources import files
from pathlib import Path

from epifit.errors import InputError
from epifit.files import write_atomically


def init(folder: str | Path, disease: str | None = None) -> Path:
    """Write a commented config.toml to start a project from.

    Args:
        folder: The folder, which is made if it is not there.
        disease: A preset to write out as disease.toml, as the start of a disease of your own.

    Returns:
        The path of config.toml.

    Raises:
        InputError: The folder already has one of those files, which is left as it is.

    Examples:
        >>> epifit.init("my-project").name
        'config.toml'
    """
    config = Path(folder) / "config.toml"
    contents = {config: (files("epifit.settings") / "config.toml").read_bytes()}
    if disease:
        from epifit.models.diseases.own import as_file
        from epifit.models.diseases.registry import get_disease, preset_name

        name = preset_name(disease.strip().lower())
        contents[config] = b'disease = "disease.toml"\n\n' + contents[config]
        contents[config.with_name("disease.toml")] = as_file(name, get_disease(name)).encode()
    for path in (path for path in contents if path.exists()):
        raise InputError(f"{path} already exists, and was left as it is. Choose another folder.")
    for path, content in contents.items():
        write_atomically(path, content)
    return config
